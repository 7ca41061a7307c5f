"""One run of a fleet, live, simulated or recorded: its tasks, tracks and clearances."""

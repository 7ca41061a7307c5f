"""The real fleet code in simulated time, under seeded faults, with its guarantees checked."""

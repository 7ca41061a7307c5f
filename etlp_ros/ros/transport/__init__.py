"""How a process talks over ROS: its context, clock, readers and writers. Start at runtime.py."""

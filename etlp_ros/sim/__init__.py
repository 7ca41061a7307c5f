"""The in-process network with its faults, and robot kinematics."""

"""Compares the assignment methods in the simulator: `python -m benchmarks.assignment`."""

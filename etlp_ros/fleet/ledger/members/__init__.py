"""Robots: joining, leaving, pausing, and the faults that keep one from work."""

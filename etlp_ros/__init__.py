"""Task assignment for robot fleets by distributed, event-triggered linear programming."""

__version__ = "0.1.0"

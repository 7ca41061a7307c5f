"""Robots, tasks, costs, membership and the task ledger. Nothing here does I/O or reads a clock."""

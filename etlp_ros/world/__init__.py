"""Robots, tasks, maps and costs."""

"""Reservations: where each robot is, and the plan that it may drive."""

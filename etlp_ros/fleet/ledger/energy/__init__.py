"""Batteries, the tasks that they do not cover, and who gets which charger or parking place."""

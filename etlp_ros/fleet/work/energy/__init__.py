"""This robot's battery, and what it covers."""

"""The vehicles: where a robot's pose comes from, and what drives it. Start at base.py."""

"""`platform: nav2`. Start at platform.py."""

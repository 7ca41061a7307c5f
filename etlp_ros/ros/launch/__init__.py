"""Which processes a deployment has, and how they are started. Start at plan.py."""

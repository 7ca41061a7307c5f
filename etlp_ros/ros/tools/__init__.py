"""What stands outside a fleet to start, ask, follow or record it. Start at supervisor.py."""

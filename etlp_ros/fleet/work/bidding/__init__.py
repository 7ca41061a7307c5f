"""This robot's part in an epoch: its row of costs, and its agents."""

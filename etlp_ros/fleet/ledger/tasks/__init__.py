"""Tasks: taking them in, their steps, failed tries, and those of another fleet."""

"""How long tasks wait under load, and how long an epoch takes with the longest queue."""

"""What people and their programs see of a fleet: requests, status and log lines."""

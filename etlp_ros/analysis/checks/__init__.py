"""Whether a recorded fleet kept its promises. Start at audit.py."""

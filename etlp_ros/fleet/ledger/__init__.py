"""The state that the fleet agrees on, and the commands that change it."""

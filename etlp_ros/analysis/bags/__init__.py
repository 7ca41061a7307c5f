"""Sorts what a bag holds into one fleet's events, epochs and paths. Start at recording.py."""

"""Seeded histories of faults in a simulated fleet. Start at check_histories.py."""

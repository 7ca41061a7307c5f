"""Whole buildings: histories of faults, and deliveries in other people's buildings."""

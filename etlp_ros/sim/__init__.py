"""Solves in one process, and the simulated fleet."""

"""Brokers, virtual agents, triggers and the methods. Nothing here does I/O or reads a clock."""

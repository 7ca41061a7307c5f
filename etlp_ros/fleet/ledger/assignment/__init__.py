"""Epochs: which robots and tasks go into each, and what is done with its result."""

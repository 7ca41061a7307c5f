"""Richert and Cortés's algorithms. docs/paper.md maps the paper to these modules."""

"""Robots that share a floor: how fast they work, what they say, and whether they touch."""

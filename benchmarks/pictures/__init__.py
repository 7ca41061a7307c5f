"""Draws the paper's figures, and a recorded run."""

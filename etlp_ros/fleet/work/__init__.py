"""This robot's part in a solve, and the task that it carries out."""

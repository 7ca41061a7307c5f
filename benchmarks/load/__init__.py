"""A simulated fleet with many robots, a large map or a long shift."""

"""The baselines, and the scripts behind every published figure."""

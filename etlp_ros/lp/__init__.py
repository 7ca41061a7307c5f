"""Linear programs, the assignment as one, scaling, rounding and certificates."""

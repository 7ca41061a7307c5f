"""One solve: what its agents sent, and how they converged."""

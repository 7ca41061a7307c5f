"""Paths, and who passes where first. docs/traffic.md has the design and its proofs."""

"""Bags, plots and the report."""

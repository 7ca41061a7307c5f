"""The driver, which real robots run too, and simulated bodies."""

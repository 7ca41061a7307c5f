"""Cost matrices: delimited text, workbooks and NumPy files."""

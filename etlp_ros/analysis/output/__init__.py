"""What `etlp analyze` writes: the report, its pictures and the CSV files."""

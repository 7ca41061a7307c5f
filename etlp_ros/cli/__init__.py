"""The `etlp` command, one file per verb."""

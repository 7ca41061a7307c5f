"""Makes one site of a scenario's keys and the files that they name."""

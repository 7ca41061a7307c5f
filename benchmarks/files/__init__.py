"""Input files: those past a limit, and public linear programs."""

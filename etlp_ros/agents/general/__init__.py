"""`fast` for general linear programs. docs/linear-programs.md describes the method."""

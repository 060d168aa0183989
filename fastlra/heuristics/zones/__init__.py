"""Local search on single zones."""

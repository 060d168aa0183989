"""What each table of a problem, a result or a study holds."""

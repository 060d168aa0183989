"""Public functions that end by writing files and a report."""

"""Sheets of cells from any source, read as titles, numbers and names."""

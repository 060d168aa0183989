"""The problem as arrays, and which of its lanes the search sees."""

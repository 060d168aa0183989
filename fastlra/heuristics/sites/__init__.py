"""Open, close and swap sites."""

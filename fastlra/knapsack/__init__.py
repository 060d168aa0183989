"""One site: the best zones for its capacity."""

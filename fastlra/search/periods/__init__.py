"""What the search adds where there are several periods."""

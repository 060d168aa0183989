"""What the search adds where there are plants: its start, its checks and its heuristics."""

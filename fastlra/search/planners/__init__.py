"""The heuristics as the search runs them: when each suits, and what work it gets."""

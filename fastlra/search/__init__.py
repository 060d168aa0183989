"""The methods that drive bounds and plans towards each other."""

"""What the problem is, in plain NumPy."""

"""Solve a problem again under each of many scenarios."""

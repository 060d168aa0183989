"""Assign all zones to given open sites."""

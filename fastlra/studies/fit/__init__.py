"""Estimate demand from a history of prices and sales."""

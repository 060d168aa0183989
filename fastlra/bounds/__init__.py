"""Multipliers, the relaxation and its bound."""

"""Building, improving and valuing a plan."""

"""Changes to a problem, as the scenarios of a sweep and a table of periods write them."""

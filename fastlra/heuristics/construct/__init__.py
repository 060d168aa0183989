"""First choices of sites and assignments, from nothing or from the relaxation."""

"""Plans as the search holds them, what they are worth, and how they become a `Plan`."""

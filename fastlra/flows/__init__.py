"""Plans by flows, for split zones, least loads and service."""

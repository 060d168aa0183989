"""The network: bounds, plans and branching."""

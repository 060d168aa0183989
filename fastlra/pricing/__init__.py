"""One zone: its best prices, refund and stock at a landed cost."""

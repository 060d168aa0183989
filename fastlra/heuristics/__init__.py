"""Ways to build and improve a plan. None of them ever gives a bound."""

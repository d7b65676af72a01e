"""CSV tables of observations."""

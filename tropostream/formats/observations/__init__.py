"""A reader for each format of observations, and the registry that chooses among them."""

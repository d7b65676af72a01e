"""A module for each file format, and one registry."""

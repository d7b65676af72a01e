"""Radiosonde files, read as `profile` messages."""

"""Keeping the weather-model folder filled from ECMWF's open data."""

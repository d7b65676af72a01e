"""Fit the models and the background to a region's soundings, and score them on soundings held back."""

"""Readers of gridded data: the geoid, GPT3, VMF1 and weather models."""

"""Offline work with the engine: replay and simulation."""

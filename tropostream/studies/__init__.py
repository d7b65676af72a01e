"""Offline work around the engine: simulation, design, calibration, comparison and plots."""

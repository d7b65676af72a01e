"""Live water vapour from GNSS delays."""

__version__ = "0.1.0"

"""The GNSS processors' own output files."""

"""The files and messages of met sensors."""

"""The typed records: stations, messages, estimates and settings."""

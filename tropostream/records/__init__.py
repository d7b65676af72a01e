"""The typed data: stations, messages, estimates, alerts and errors."""

"""From an operator's files to a first configuration."""

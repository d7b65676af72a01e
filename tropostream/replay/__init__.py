"""The engine over finished files."""

"""The JSON API under /api/v1, which docs/api.md describes."""

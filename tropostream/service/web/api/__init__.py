"""The JSON API under /api/v1, which docs/reference/api.md describes."""

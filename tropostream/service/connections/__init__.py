"""Clients of the broker, TLS and retrying, which ingest and the sinks share."""

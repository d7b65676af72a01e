"""The daemon. Data flows through `ingest`, `storage`, `stepping`, `sinks` and `web`, in that order."""

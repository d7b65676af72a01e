"""What the daemon says of itself: logs, metrics and present faults."""

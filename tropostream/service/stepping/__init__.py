"""From the journal through the engine, and bringing the engine back after a stop."""

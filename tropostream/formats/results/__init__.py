"""Results, written and read back: tables, NetCDF, checkpoints, line protocol and the exchange formats."""

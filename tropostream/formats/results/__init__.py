"""Every writer: tables, NetCDF, checkpoints, line protocol and the exchange formats."""

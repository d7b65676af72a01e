"""Station estimates in the formats that met services take."""

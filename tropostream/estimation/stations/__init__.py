"""Each station on its own: met readings, the hydrostatic delay, the station filter and PWV."""

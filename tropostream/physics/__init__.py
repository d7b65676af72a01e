"""Pure NumPy functions of the atmosphere, the Earth and time."""

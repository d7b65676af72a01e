"""Two sources of delays or water vapour side by side, after Teke and others."""

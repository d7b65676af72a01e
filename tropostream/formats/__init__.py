"""Files in and out: readers of observations and grids, and writers of results."""

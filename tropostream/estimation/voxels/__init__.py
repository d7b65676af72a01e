"""The 3-D field: the grid, the rays through it and the voxel filter."""

"""Delays, surface humidity and soundings as rows of the voxel filter's update."""

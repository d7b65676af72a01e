"""The geoid's height above the ellipsoid, which separates GNSS heights from heights above sea level."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, slots=True)
class Geoid:
    """A regular grid of undulations over (latitude, longitude), from its south-west node. Gaps are NaN."""

    south_deg: float
    west_deg: float
    latitude_step_deg: float
    longitude_step_deg: float
    undulations_m: NDArray[np.float32]

    def undulation_m(self, latitude_deg: float, longitude_deg: float) -> float | None:
        """N in H = h − N, bilinear between the nodes, or None where the grid has no value."""
        rows, columns = self.undulations_m.shape
        row = (latitude_deg - self.south_deg) / self.latitude_step_deg
        column = (longitude_deg - self.west_deg) % 360 / self.longitude_step_deg
        wraps = math.isclose(columns * self.longitude_step_deg, 360, rel_tol=1e-6)
        if not 0 <= row <= rows - 1 or (column > columns - 1 and not wraps):
            return None
        south, west = min(int(row), rows - 2), int(column)
        corners = self.undulations_m[south : south + 2, [west % columns, (west + 1) % columns]]
        up, across = row - south, column - west
        undulation_m = float(np.array([1 - up, up]) @ corners @ np.array([1 - across, across]))
        return undulation_m if math.isfinite(undulation_m) else None

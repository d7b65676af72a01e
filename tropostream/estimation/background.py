"""The background: what is believed of the air before any observation."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from tropostream.physics.arrays import Array
from tropostream.physics.climatology import Air, mean_air
from tropostream.physics.timescales import day_of_year


@dataclass(frozen=True, slots=True)
class Background:
    """The built-in climatology at one time, with the size of its errors."""

    time: datetime
    name: str = "climatology"
    pressure_sigma_hpa: float = 9.0
    tm_sigma_k: float = 8.0

    def air(self, height_msl_m: Array, latitude: Array, longitude: Array) -> Air:
        """The air at points. The three arguments broadcast."""
        height_msl_m, latitude, _ = np.broadcast_arrays(height_msl_m, latitude, longitude)
        return mean_air(height_msl_m, latitude_deg=latitude, day_of_year=day_of_year(self.time))

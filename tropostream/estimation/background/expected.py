"""What the background says at the stations."""

from functools import cached_property, lru_cache

import numpy as np

from tropostream.estimation.background.climatology import Background, Climatology
from tropostream.estimation.network import Network
from tropostream.physics.arrays import Array, as_array
from tropostream.physics.climatology import Air
from tropostream.physics.timescales import utc

_HELD_S = 21_600  # In half of this the climatology moves by about 0.03 K and 0.03 hPa at most.


class Expected:
    """The air at each antenna, at each met sensor and at sea level below, from one look at the background."""

    def __init__(self, network: Network, background: Background) -> None:
        self._network, self._background, self.skill = network, background, background.skill
        self.antenna, self.sensor, self.sea_level_hpa = (
            _usual_air(network, background.time.timestamp() // _HELD_S)
            if isinstance(background, Climatology)
            else _air(network, background)
        )

    @cached_property
    def tm_k(self) -> Array:
        network = self._network
        return self._background.mean_temperature(network.altitude_m, network.latitude, network.longitude)


def _air(network: Network, background: Background) -> tuple[Air, Air, Array]:
    heights_m = as_array([network.altitude_m, network.sensor_altitude_m, np.zeros(len(network))])
    hpa, kelvin, vapour_hpa = background.air(heights_m, network.latitude, network.longitude)
    return Air(hpa[0], kelvin[0], vapour_hpa[0]), Air(hpa[1], kelvin[1], vapour_hpa[1]), hpa[2]


@lru_cache(maxsize=2)
def _usual_air(network: Network, period: float) -> tuple[Air, Air, Array]:
    """The built-in climatology is looked at once in a period, in its middle."""
    return _air(network, Climatology(utc((period + 0.5) * _HELD_S)))

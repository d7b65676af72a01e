"""What the background says at the stations."""

from functools import cached_property

import numpy as np

from tropostream.estimation.background.climatology import Background
from tropostream.estimation.network import Network
from tropostream.physics.arrays import Array, as_array
from tropostream.physics.climatology import Air


class Expected:
    """The air at each antenna, at each met sensor and at sea level below, from one look at the background."""

    def __init__(self, network: Network, background: Background) -> None:
        self._network, self._background, self.skill = network, background, background.skill
        heights_m = as_array([network.altitude_m, network.sensor_altitude_m, np.zeros(len(network))])
        hpa, kelvin, vapour_hpa = background.air(heights_m, network.latitude, network.longitude)
        self.antenna = Air(hpa[0], kelvin[0], vapour_hpa[0])
        self.sensor = Air(hpa[1], kelvin[1], vapour_hpa[1])
        self.sea_level_hpa: Array = hpa[2]

    @cached_property
    def tm_k(self) -> Array:
        network = self._network
        return self._background.mean_temperature(network.altitude_m, network.latitude, network.longitude)

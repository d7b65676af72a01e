"""Solutions that have just started, and whose own sigma says that they have not settled yet."""

import numpy as np

from tropostream.estimation.network import Network
from tropostream.estimation.screening.memory import Memory

_STARTING_SIGMA_MM, _SETTLED_SIGMA_MM = 30.0, 15.0
_START_S = 7200.0  # PPP settles sooner, so after this a sigma between the two is just a noisy station's


class Convergence:
    """A start is a station's first delay, one after a long gap, or one with a very large sigma."""

    def __init__(self, network: Network, tolerance: float) -> None:
        self._tolerance = tolerance
        self.memory = Memory(network, time_s=np.nan, started_s=np.nan)

    def judge(self, number: int, time_s: float, sigma_mm: float) -> bool:
        """Whether a station's next zenith delay, with this stated sigma, has converged."""
        seen_s, started_s = self.memory["time_s"], self.memory["started_s"]
        if sigma_mm <= self._tolerance * _SETTLED_SIGMA_MM:
            started_s[number] = np.nan
        elif sigma_mm > self._tolerance * _STARTING_SIGMA_MM or not time_s - seen_s[number] <= _START_S:
            started_s[number] = time_s
        seen_s[number] = time_s
        return not time_s - started_s[number] < _START_S

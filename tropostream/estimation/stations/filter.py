"""The station filter: zenith wet delay, its rate and two gradients. It needs no grid."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from filterpy.kalman import KalmanFilter
from scipy.linalg import lapack

from tropostream.estimation.network import Network
from tropostream.estimation.stations.delays import Rows, WetDelays
from tropostream.physics.arrays import Array, as_array

# The state is (ZWD mm, its rate mm/h, north gradient mm, east gradient mm). ZWD is a random walk plus
# the integral of the rate; the other three are Gauss-Markov.
_WALK_MM_PER_ROOT_H = 5.0
_RATE_SIGMA_MM_H, _RATE_MEMORY_H = 8.0, 1.0
_GRADIENT_SIGMA_MM, _GRADIENT_MEMORY_H = 1.0, 2.0
_UNKNOWN = np.diag([1000.0, _RATE_SIGMA_MM_H, 10 * _GRADIENT_SIGMA_MM, 10 * _GRADIENT_SIGMA_MM]) ** 2
_UPPER = np.triu(np.ones((4, 5)))


@dataclass(frozen=True, slots=True)
class ZenithState:
    """A station's state at its newest observation.

    The sigma includes the producer's persistent error and the hydrostatic delay's, which no
    amount of averaging removes.
    """

    zwd_mm: float
    rate_mm_h: float
    gradient_north_mm: float
    gradient_east_mm: float
    zwd_sigma_mm: float
    normalised_innovation: float | None


class StationFilters:
    """One filterpy filter for each station that has reported."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._filters: dict[int, tuple[float, KalmanFilter]] = {}

    def update(self, delays: WetDelays) -> ZenithState:
        time_s = delays.time_s
        has_past = delays.number in self._filters
        if has_past:
            previous_s, kalman = self._filters[delays.number]
            kalman.F, kalman.Q = _dynamics(max(time_s - previous_s, 0) / 3600)
            kalman.predict()
        else:
            kalman = _new_filter(np.zeros(4), _UNKNOWN)
        kalman.H, measurement = _condensed(delays.rows, time_s)
        forecast_mm, forecast_variance = float(kalman.x[0]), float(kalman.P[0, 0])
        kalman.update(measurement)
        self._filters[delays.number] = time_s, kalman
        zwd_mm, rate_mm_h, north_mm, east_mm = kalman.x.tolist()
        sigma_mm = math.hypot(math.sqrt(kalman.P[0, 0]), delays.zenith_sigma_mm, delays.hydrostatic.sigma_mm)
        # The variance of a Kalman correction is what the update takes off the state's variance.
        gained = forecast_variance - float(kalman.P[0, 0])
        innovation = (zwd_mm - forecast_mm) / math.sqrt(gained) if has_past and gained > 0 else None
        return ZenithState(zwd_mm, rate_mm_h, north_mm, east_mm, sigma_mm, innovation)

    def forget(self, number: int) -> None:
        """Start a station afresh, so that a step in its series is not taken for a rate."""
        self._filters.pop(number, None)

    def save(self) -> dict[str, Any]:
        return {
            self._network.ids[number]: [time_s, kalman.x.tolist(), kalman.P.tolist()]
            for number, (time_s, kalman) in self._filters.items()
        }

    def load(self, saved: dict[str, Any]) -> None:
        self._filters = {
            self._network.number[station]: (time_s, _new_filter(as_array(mean), as_array(covariance)))
            for station, (time_s, mean, covariance) in saved.items()
            if station in self._network.number
        }


def _new_filter(mean: Array, covariance: Array) -> KalmanFilter:
    kalman = KalmanFilter(dim_x=4, dim_z=4)
    kalman.x, kalman.P = mean, covariance.copy()
    return kalman


@lru_cache(maxsize=64)
def _dynamics(hours: float) -> tuple[Array, Array]:
    """The exact transition and process noise over a gap of any length."""
    tau, variance = _RATE_MEMORY_H, _RATE_SIGMA_MM_H**2
    lost = -math.expm1(-hours / tau)
    gradient_kept = math.exp(-hours / _GRADIENT_MEMORY_H)
    transition = np.diag([1.0, 1 - lost, gradient_kept, gradient_kept])
    transition[0, 1] = tau * lost
    gradient_noise = _GRADIENT_SIGMA_MM**2 * (1 - gradient_kept**2)
    noise = np.diag([0.0, variance * lost * (2 - lost), gradient_noise, gradient_noise])
    noise[0, 0] = _WALK_MM_PER_ROOT_H**2 * hours + variance * tau * (2 * hours - tau * lost * (2 + lost))
    noise[0, 1] = noise[1, 0] = variance * tau * lost**2
    return transition, noise


def _condensed(rows: Rows, time_s: float) -> tuple[Array, Array]:
    """Any number of rows as four of unit variance that carry the same information (a QR factorisation)."""
    padded = np.zeros((len(rows) + 4, 5), order="F")
    whitened = padded[:-4]
    whitened[:, 1:4], whitened[:, 0], whitened[:, 4] = rows.design, rows.design[:, 0], rows.value_mm
    whitened[:, 1] *= (rows.time_s - time_s) / 3600
    whitened /= rows.sigma_mm[:, None]
    # NumPy's `qr` takes ten times as long on so small a matrix.
    triangle = lapack.dgeqrf(padded)[0][:4] * _UPPER
    return triangle[:, :4], triangle[:, 4]

"""An epoch's met readings through the checks. A faulty reading is named and left out, never repaired."""

import math
from typing import Any

import numpy as np

from tropostream.estimation.background.expected import Expected
from tropostream.estimation.network import Network
from tropostream.estimation.screening.barometers import BarometerChecks
from tropostream.estimation.screening.memory import Memory
from tropostream.estimation.screening.peers import Neighbourhoods
from tropostream.estimation.stations.met import RawReadings
from tropostream.physics.arrays import Array, Floats, Mask, as_array
from tropostream.physics.constants import ZERO_CELSIUS_K
from tropostream.records.quality import Fault

_STUCK_S = as_array([21_600, 21_600, 43_200])  # pressure, temperature, humidity
_COARSE_STUCK_S = 86_400.0  # a sensor that reports whole numbers rests for longer
_SATURATED_PCT, _FRACTION, _DESERT_PCT = 95.0, 1.05, 10.0
_LAPSE_S = 172_800.0
_COLDEST_C, _HOTTEST_C = -90.0, 60.0
_WARMEST_ANOMALY_K, _LOCAL_ANOMALY_K, _INVERSION_K_PER_M = 32.0, 15.0, 0.02


class SensorChecks:
    """Finds the faults of barometers, thermometers and hygrometers."""

    def __init__(self, network: Network, neighbourhoods: Neighbourhoods) -> None:
        self._network, self._neighbourhoods = network, neighbourhoods
        self._barometers = BarometerChecks(network, neighbourhoods)
        self._memory = Memory(network, fahrenheit=0, too_warm_s=0, desert=0)

    def screen(
        self, raw: RawReadings, expected: Expected, producer_zhd_mm: Array
    ) -> tuple[Mask, dict[int, list[Fault]]]:
        """Which readings are faulty, and by station number the first fault of each."""
        hpa, celsius, percent = raw.values.T
        stuck = raw.unchanged_s >= _STUCK_S
        if np.count_nonzero(stuck):
            stuck = raw.unchanged_s >= np.where(raw.values % 1 == 0, _COARSE_STUCK_S, _STUCK_S)
            # Melting snow and freezing fog hold the air at 0 °C.
            stuck[:, 1] &= (np.abs(celsius) > 1) | (raw.unchanged_s[:, 1] >= _COARSE_STUCK_S)
        checks = (
            self._barometers.faults(hpa, raw.time_s[:, 0], stuck[:, 0], expected, producer_zhd_mm),
            self._thermometers(celsius, raw.time_s[:, 1], stuck[:, 1], expected),
            self._hygrometers(percent, stuck[:, 2]),
        )
        faulty = np.zeros(raw.values.shape, dtype=bool)
        named: dict[int, list[Fault]] = {}
        for slot, found in enumerate(checks):
            for place in np.concatenate([*found.values()]).nonzero()[0].tolist():
                row, number = divmod(place, len(faulty))
                if not (faulty[number, slot] or math.isnan(raw.values[number, slot])):
                    faulty[number, slot] = True
                    named.setdefault(number, []).append(list(found)[row])
        return faulty, named

    def disputes_hpa(self) -> Array:
        """By how much each barometer exceeds its producer's pressure, where that is unexplained; else NaN."""
        producers = self._barometers.producers
        return np.where(producers.disputed, producers.memory["difference_hpa"], np.nan)

    def save(self) -> dict[str, Any]:
        return {
            "barometers": self._barometers.memory.save(),
            "producers": self._barometers.producers.memory.save(),
            "units": self._memory.save(),
        }

    def load(self, saved: dict[str, Any]) -> None:
        self._barometers.memory.load(saved["barometers"])
        self._barometers.producers.memory.load(saved.get("producers", {}))
        self._memory.load(saved["units"])

    def _thermometers(
        self, value: Array, time_s: Array, stuck: Mask, expected: Expected
    ) -> dict[Fault, Mask]:
        was_fahrenheit, is_celsius = self._memory["fahrenheit"], _is_celsius(value)
        local_c = expected.sensor.temperature_k - ZERO_CELSIUS_K
        peers = self._neighbourhoods.among(is_celsius & ~stuck & (was_fahrenheit == 0))
        warmest_k: Floats = _WARMEST_ANOMALY_K
        apart = peers.enough
        if peers.can_vote:
            anomaly_k = value - local_c
            theirs_k = anomaly_k[peers.numbers]
            local_c = local_c + np.where(peers.enough, peers.median(theirs_k), 0)
            inversion_k = _INVERSION_K_PER_M * peers.relief_m(self._network.sensor_altitude_m)
            limit_k = np.where(peers.enough, _LOCAL_ANOMALY_K + inversion_k, np.inf)
            warmest_k = np.minimum(warmest_k, limit_k)
            # Behind a front, some neighbour is nearly as cold.
            beyond_k = np.maximum(anomaly_k - peers.highest(theirs_k), -anomaly_k - peers.highest(-theirs_k))
            apart = beyond_k > limit_k
        too_warm = (value > _HOTTEST_C) | (value - local_c > warmest_k)
        return {
            Fault.TEMPERATURE_IN_KELVIN: _is_celsius(value - ZERO_CELSIUS_K),
            Fault.TEMPERATURE_IN_FAHRENHEIT: self._in_fahrenheit(
                value, time_s, local_c, too_warm, peers.enough
            ),
            Fault.TEMPERATURE_OUT_OF_RANGE: ~is_celsius,
            Fault.TEMPERATURE_STUCK: stuck,
            Fault.TEMPERATURE_APART: apart,
        }

    def _in_fahrenheit(
        self, value: Array, time_s: Array, local_c: Array, too_warm: Mask, has_peers: Mask
    ) -> Mask:
        """A cold day in Fahrenheit looks like a warm one in Celsius, so a verdict stands until disproved."""
        was_fahrenheit, too_warm_s = self._memory["fahrenheit"], self._memory["too_warm_s"]
        if not (np.count_nonzero(too_warm) or np.count_nonzero(was_fahrenheit)):
            return too_warm
        converted_c = (value - 32) / 1.8
        fits_better = np.abs(converted_c - local_c) < np.abs(value - local_c)
        too_warm_s[too_warm] = time_s[too_warm]
        # Without neighbours it lapses, because a mild coast is always warmer than its latitude.
        stands = (was_fahrenheit > 0) & (has_peers | (time_s - too_warm_s < _LAPSE_S))
        fahrenheit: Mask = _is_celsius(converted_c) & fits_better & (too_warm | stands)
        np.putmask(was_fahrenheit, ~np.isnan(value), fahrenheit)
        return fahrenheit

    def _hygrometers(self, percent: Array, stuck: Mask) -> dict[Fault, Mask]:
        # Desert air does reach 1%, but by way of the few per cent above it.
        desert, above = self._memory["desert"], percent > _FRACTION
        desert[above] = percent[above] < _DESERT_PCT
        return {
            Fault.HUMIDITY_OUT_OF_RANGE: (percent < 0) | (percent > 105),
            Fault.HUMIDITY_AS_FRACTION: (percent <= _FRACTION) & (desert == 0),
            Fault.HUMIDITY_STUCK: stuck & (percent < _SATURATED_PCT),
        }


def _is_celsius(value: Array) -> Mask:
    return (value >= _COLDEST_C) & (value <= _HOTTEST_C)

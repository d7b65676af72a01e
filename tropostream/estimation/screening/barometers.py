"""Barometers that report in the wrong unit or at the wrong height, jump about or drift."""

import numpy as np

from tropostream.estimation.background.climatology import Background
from tropostream.estimation.network import Network
from tropostream.estimation.screening.memory import Memory
from tropostream.estimation.screening.peers import Neighbourhoods
from tropostream.estimation.screening.producers import ProducerChecks
from tropostream.physics.arrays import Array, Mask, as_array
from tropostream.physics.zenith import zenith_hydrostatic_delay
from tropostream.records.quality import Fault

_HPA_PER_UNIT = {
    Fault.PRESSURE_IN_PA: 0.01,
    Fault.PRESSURE_IN_KPA: 10.0,
    Fault.PRESSURE_IN_INHG: 33.8639,
    Fault.PRESSURE_IN_MMHG: 1.33322,
}
_PLAUSIBLE = 0.86, 1.09  # of the expected pressure: beyond the records, 870 and 1,084 hPa at sea level
_SIGMA_HPA, _SIGMA_HPA_PER_KM, _SIGMA_HPA_PER_M = 0.5, 0.006, 0.003
_JUMP_HPA, _JUMP_HPA_PER_H = 6.0, 4.0  # more than a squall line brings
_DISTRUST_S, _LONGEST_DISTRUST_S = 21_600.0, 172_800.0
_DRIFT_MEMORY_S, _DRIFT_SIGMAS, _DRIFT_CLIP_SIGMAS = 21_600.0, 3.0, 6.0
_RELIEF_HPA, _LEAST_REDUCTION_HPA = 6.0, 1.5  # 50 m and 12 m of height


class BarometerChecks:
    """Compares each barometer with its neighbours, the background and the producer's hydrostatic delay."""

    def __init__(self, network: Network, neighbourhoods: Neighbourhoods) -> None:
        self._network, self._neighbourhoods = network, neighbourhoods
        self.memory = Memory(
            network, hpa=np.nan, time_s=np.nan, distrusted_until_s=0, drift=0, drifting=0, reduced=0
        )
        self.producers = ProducerChecks(network)

    def faults(
        self, hpa: Array, time_s: Array, stuck: Mask, background: Background, producer_zhd_mm: Array
    ) -> dict[Fault, Mask]:
        """Where each fault is found, the most telling first."""
        memory, network = self.memory, self._network
        place = network.latitude, network.longitude
        expected_hpa = background.air(network.sensor_altitude_m, *place).pressure_hpa
        sea_level_hpa = background.air(np.zeros(len(network)), *place).pressure_hpa
        reduction_hpa, excess_hpa = sea_level_hpa - expected_hpa, hpa - expected_hpa
        plausible, sigma_hpa = _plausible(hpa / expected_hpa), background.skill.pressure_sigma_hpa

        # By the background alone, because a whole network may make this mistake together.
        was_reduced = memory["reduced"] > 0
        reduced = _plausible(hpa / sea_level_hpa) & (
            (hpa > _PLAUSIBLE[1] * expected_hpa) | _explains(reduction_hpa, excess_hpa, max(sigma_hpa, 1.5))
        )
        usable = plausible & ~stuck
        together, apart = self._follow_the_relief(excess_hpa, reduction_hpa, usable)
        theirs_hpa = self._at_the_sensor(producer_zhd_mm, expected_hpa, background)
        is_modelled = (sigma_hpa < 3) & (np.abs(excess_hpa) < 3 * sigma_hpa)
        by_producer = self.producers.judge(
            np.where(usable, hpa, np.nan), theirs_hpa, time_s, expected_hpa, reduction_hpa, is_modelled, apart
        )
        shown = usable & ~is_modelled & (by_producer | together)
        suspect = reduced | shown | was_reduced | stuck | (memory["drifting"] > 0)
        peers = self._neighbourhoods.among(plausible & ~suspect)
        theirs_hpa, spread_hpa = peers.consensus(excess_hpa[peers.numbers])
        apart_hpa = np.hypot(
            _SIGMA_HPA_PER_KM * peers.median(peers.distance_km),
            _SIGMA_HPA_PER_M * peers.relief_m(network.sensor_altitude_m),
        )
        local_hpa = np.maximum(np.hypot(_SIGMA_HPA, apart_hpa), spread_hpa)
        departure_hpa = excess_hpa - np.where(peers.enough, theirs_hpa, 0)
        reduced |= peers.enough & _explains(reduction_hpa, departure_hpa, local_hpa)
        reduced |= was_reduced & plausible & (departure_hpa > reduction_hpa / 2)
        sigmas = departure_hpa / np.where(peers.enough, local_hpa, 2 * sigma_hpa)
        confirmed = peers.enough & (np.abs(sigmas) < 2)

        memory["reduced"][~np.isnan(hpa)] = reduced[~np.isnan(hpa)]
        reduced |= shown
        self._remember(np.where(plausible & ~reduced, hpa, np.nan), time_s, sigmas, confirmed)
        # Neighbours vouch for a barometer only if they agree with their own producers.
        self.producers.vouch(
            confirmed & ~(peers.median(as_array(self.producers.disputed[peers.numbers])) > 0)
        )
        memory["hpa"][reduced] = np.nan  # its repair is no jump
        units = {fault: _plausible(hpa * factor / expected_hpa) for fault, factor in _HPA_PER_UNIT.items()}
        return {
            **units,
            Fault.PRESSURE_AT_SEA_LEVEL: reduced,
            Fault.PRESSURE_OUT_OF_RANGE: ~plausible,
            Fault.PRESSURE_STUCK: stuck,
            Fault.PRESSURE_ERRATIC: (time_s < memory["distrusted_until_s"]) & ~confirmed,
            Fault.PRESSURE_DRIFTING: memory["drifting"] > 0,
        }

    def _at_the_sensor(self, zhd_mm: Array, expected_hpa: Array, background: Background) -> Array:
        """The pressure that hydrostatic delays at the antennas stand for."""
        network = self._network
        antenna_hpa = background.air(network.altitude_m, network.latitude, network.longitude).pressure_hpa
        expected_m = zenith_hydrostatic_delay(
            antenna_hpa, latitude_deg=network.latitude, height_msl_m=network.altitude_m
        )
        return as_array(expected_hpa * zhd_mm / (1000 * expected_m))

    def _follow_the_relief(self, excess_hpa: Array, reduction_hpa: Array, usable: Mask) -> tuple[Mask, Mask]:
        """Where the neighbourhood's pressures ignore its relief, and where they show it as they should."""
        peers = self._neighbourhoods.among(usable)

        def spread_hpa(values: Array) -> Array:
            """Typically, how far the neighbours' values are from the station's."""
            return peers.median(np.abs(values[peers.numbers] - values[:, None]))

        relief_hpa = spread_hpa(reduction_hpa)
        is_telling = peers.enough & (relief_hpa > _RELIEF_HPA)
        ignored = is_telling & (spread_hpa(excess_hpa - reduction_hpa) < relief_hpa / 4)
        shown = is_telling & (spread_hpa(excess_hpa) < relief_hpa / 4)
        # In such a network a low barometer is reduced too, though it has no relief of its own to show it.
        ignored |= (peers.median(as_array(ignored[peers.numbers])) > 0) & (
            spread_hpa(excess_hpa - reduction_hpa) < np.minimum(reduction_hpa / 2, _RELIEF_HPA)
        )
        return ignored & (reduction_hpa > _LEAST_REDUCTION_HPA), shown

    def _remember(self, hpa: Array, time_s: Array, sigmas: Array, confirmed: Mask) -> None:
        memory = self.memory
        new = ~np.isnan(hpa) & (time_s != memory["time_s"])
        gap_s = np.nan_to_num(time_s - memory["time_s"])
        jumped = new & ~confirmed & (np.abs(hpa - memory["hpa"]) > _JUMP_HPA + _JUMP_HPA_PER_H * gap_s / 3600)
        until_s = np.maximum(memory["distrusted_until_s"], time_s) + _DISTRUST_S
        memory["distrusted_until_s"][jumped] = np.minimum(until_s, time_s + _LONGEST_DISTRUST_S)[jumped]
        # Clipped, and an hour's worth at most, so that a passing storm cannot add up to a drift.
        gain = -np.expm1(-gap_s.clip(0, 3600) / _DRIFT_MEMORY_S)
        drift = memory["drift"]
        drift[new] += (gain * (sigmas.clip(-_DRIFT_CLIP_SIGMAS, _DRIFT_CLIP_SIGMAS) - drift))[new]
        memory["drifting"][:] = np.abs(drift) > _DRIFT_SIGMAS - memory["drifting"]  # released a sigma lower
        memory["hpa"][new], memory["time_s"][new] = hpa[new], time_s[new]


def _plausible(ratio: Array) -> Mask:
    return (ratio > _PLAUSIBLE[0]) & (ratio < _PLAUSIBLE[1])


def _explains(reduction_hpa: Array, excess_hpa: Array, sigma_hpa: Array | float) -> Mask:
    """Whether an excess is too large for weather, and is what a reduction to sea level would add."""
    matches = np.abs(excess_hpa - reduction_hpa) < 2 * sigma_hpa + 0.15 * reduction_hpa
    return np.asarray(matches & (excess_hpa > np.maximum(4.5 * sigma_hpa, 5)))

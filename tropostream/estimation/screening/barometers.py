"""Barometers that report in the wrong unit or at the wrong height, jump about or drift."""

import numpy as np

from tropostream.estimation.background.expected import Expected
from tropostream.estimation.network import Network
from tropostream.estimation.screening.memory import Memory
from tropostream.estimation.screening.peers import Neighbourhoods, Peers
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
_UNIT_FACTORS = as_array(list(_HPA_PER_UNIT.values()))[:, None]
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
        self._mm_per_hpa = 1000 * zenith_hydrostatic_delay(
            1.0, latitude_deg=network.latitude, height_msl_m=network.altitude_m
        )

    def faults(
        self, hpa: Array, time_s: Array, stuck: Mask, expected: Expected, producer_zhd_mm: Array
    ) -> dict[Fault, Mask]:
        """Where each fault is found, the most telling first."""
        memory = self.memory
        expected_hpa, sea_level_hpa = expected.sensor.pressure_hpa, expected.sea_level_hpa
        reduction_hpa, excess_hpa = sea_level_hpa - expected_hpa, hpa - expected_hpa
        plausible, sigma_hpa = _plausible(hpa / expected_hpa), expected.skill.pressure_sigma_hpa

        # By the background alone, because a whole network may make this mistake together.
        was_reduced = memory["reduced"] > 0
        reduced = _plausible(hpa / sea_level_hpa) & (
            (hpa > _PLAUSIBLE[1] * expected_hpa) | _explains(reduction_hpa, excess_hpa, max(sigma_hpa, 1.5))
        )
        usable = plausible & ~stuck
        together, apart = self._follow_the_relief(excess_hpa, reduction_hpa, usable)
        # The pressure at the sensor that the producer's delay at the antenna stands for.
        theirs_hpa = expected_hpa * producer_zhd_mm / (self._mm_per_hpa * expected.antenna.pressure_hpa)
        is_modelled = (sigma_hpa < 3) & (np.abs(excess_hpa) < 3 * sigma_hpa)
        by_producer = self.producers.judge(
            np.where(usable, hpa, np.nan), theirs_hpa, time_s, expected_hpa, reduction_hpa, is_modelled, apart
        )
        shown = usable & ~is_modelled & (by_producer | together)
        suspect = reduced | shown | was_reduced | stuck | (memory["drifting"] > 0)
        peers = self._neighbourhoods.among(plausible & ~suspect)
        departure_hpa, sigmas, confirmed = excess_hpa, excess_hpa / (2 * sigma_hpa), peers.enough
        if peers.can_vote:
            theirs_hpa, local_hpa = self._consensus(peers, excess_hpa)
            departure_hpa = excess_hpa - np.where(peers.enough, theirs_hpa, 0)
            reduced |= peers.enough & _explains(reduction_hpa, departure_hpa, local_hpa)
            sigmas = np.where(peers.enough, departure_hpa / local_hpa, sigmas)
            confirmed = peers.enough & (np.abs(sigmas) < 2)
            # Neighbours vouch for a barometer only if they agree with their own producers.
            self.producers.vouch(
                confirmed & ~(peers.median(as_array(self.producers.disputed[peers.numbers])) > 0)
            )
        reduced |= was_reduced & plausible & (departure_hpa > reduction_hpa / 2)

        np.putmask(memory["reduced"], ~np.isnan(hpa), reduced)
        reduced |= shown
        self._remember(np.where(plausible & ~reduced, hpa, np.nan), time_s, sigmas, confirmed)
        memory["hpa"][reduced] = np.nan  # its repair is no jump
        return {
            **dict(zip(_HPA_PER_UNIT, _plausible(_UNIT_FACTORS * (hpa / expected_hpa)), strict=True)),
            Fault.PRESSURE_AT_SEA_LEVEL: reduced,
            Fault.PRESSURE_OUT_OF_RANGE: ~plausible,
            Fault.PRESSURE_STUCK: stuck,
            Fault.PRESSURE_ERRATIC: (time_s < memory["distrusted_until_s"]) & ~confirmed,
            Fault.PRESSURE_DRIFTING: memory["drifting"] > 0,
        }

    def _consensus(self, peers: Peers, excess_hpa: Array) -> tuple[Array, Array]:
        """The neighbours' excess, and the sigma of a sound barometer's departure from it."""
        theirs_hpa, spread_hpa = peers.consensus(excess_hpa[peers.numbers])
        apart_hpa = np.hypot(
            _SIGMA_HPA_PER_KM * peers.median(peers.distance_km),
            _SIGMA_HPA_PER_M * peers.relief_m(self._network.sensor_altitude_m),
        )
        return theirs_hpa, np.maximum(np.hypot(_SIGMA_HPA, apart_hpa), spread_hpa)

    def _follow_the_relief(self, excess_hpa: Array, reduction_hpa: Array, usable: Mask) -> tuple[Mask, Mask]:
        """Where the neighbourhood's pressures ignore its relief, and where they show it as they should."""
        peers = self._neighbourhoods.among(usable)
        if not peers.can_vote:
            return peers.enough, peers.enough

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
        gap_s = time_s - memory["time_s"]  # NaN for a first reading
        jumped = new & ~confirmed & (np.abs(hpa - memory["hpa"]) > _JUMP_HPA + _JUMP_HPA_PER_H / 3600 * gap_s)
        if np.count_nonzero(jumped):
            until_s = np.maximum(memory["distrusted_until_s"], time_s) + _DISTRUST_S
            memory["distrusted_until_s"][jumped] = np.minimum(until_s, time_s + _LONGEST_DISTRUST_S)[jumped]
        # Clipped, and an hour's worth at most, so that a passing storm cannot add up to a drift.
        kept = np.exp(np.minimum(np.fmax(gap_s, 0), 3600) / -_DRIFT_MEMORY_S)
        clipped = np.minimum(np.maximum(sigmas, -_DRIFT_CLIP_SIGMAS), _DRIFT_CLIP_SIGMAS)
        drift = memory["drift"]
        np.putmask(drift, new, clipped + kept * (drift - clipped))
        memory["drifting"][:] = np.abs(drift) > _DRIFT_SIGMAS - memory["drifting"]  # released a sigma lower
        np.putmask(memory["hpa"], new, hpa)
        np.putmask(memory["time_s"], new, time_s)


def _plausible(ratio: Array) -> Mask:
    return (ratio > _PLAUSIBLE[0]) & (ratio < _PLAUSIBLE[1])


def _explains(reduction_hpa: Array, excess_hpa: Array, sigma_hpa: Array | float) -> Mask:
    """Whether an excess is too large for weather, and is what a reduction to sea level would add."""
    matches = np.abs(excess_hpa - reduction_hpa) < 2 * sigma_hpa + 0.15 * reduction_hpa
    return np.asarray(matches & (excess_hpa > np.maximum(4.5 * sigma_hpa, 5)))

"""An epoch's delays through the checks: slants, then gradients, then each station as a whole."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tropostream.estimation.network import Network
from tropostream.estimation.screening.peers import Neighbourhoods
from tropostream.estimation.screening.quarantine import Observed, Quarantine
from tropostream.estimation.screening.slants import SkyFit
from tropostream.estimation.stations.delays import FRESH_SHARE, Rows, WetDelays
from tropostream.physics.arrays import Array, Indices, Mask, as_array
from tropostream.records.quality import Fault

_GRADIENT_MM, _GRADIENT_SHARE = 5.0, 0.02  # a steep gradient: a floor and a share of the ZWD
_VOUCHED = 3.0  # times that; a producer's wrong unit is shared by all its stations
_PLAUSIBLE_ZWD_MM = -50.0, 700.0


@dataclass(frozen=True, slots=True)
class Screened:
    """A station's delays without the rejected rows. After a `break_in_series` its past is no guide."""

    delays: WetDelays
    faults: tuple[Fault, ...] = ()
    rejected_slants: int = 0
    break_in_series: bool = False


class DelayChecks:
    """Decides what of each station's delays may be used."""

    def __init__(self, network: Network, neighbourhoods: Neighbourhoods, tolerance: float) -> None:
        self._count, self._neighbourhoods, self._tolerance = len(network), neighbourhoods, tolerance
        self.quarantine = Quarantine(network, neighbourhoods, tolerance)

    def screen(self, time_s: float, stations: Sequence[WetDelays], fit: SkyFit) -> list[Screened]:
        numbers = np.array([delays.number for delays in stations])
        # An unconverged solution is neither judged nor a witness.
        is_converged = np.array([[delays.is_converged] for delays in stations])
        solutions_mm = np.where(is_converged, fit.solution_mm[fit.newest], np.nan)
        zwd_mm, north_mm, east_mm = self._by_number(numbers, solutions_mm).T
        (stated_mm,) = self._by_number(numbers, as_array([[d.stated_sigma_mm] for d in stations])).T
        hydrostatic = [(d.hydrostatic.zhd_mm, d.hydrostatic.sigma_mm, d.hydrostatic.shared) for d in stations]
        zhd_mm, sigma_mm, shared = self._by_number(numbers, as_array(hydrostatic)).T
        gradient_mm = np.hypot(north_mm, east_mm)
        steep = self._too_steep(gradient_mm, zwd_mm)
        implausible = (zwd_mm < _PLAUSIBLE_ZWD_MM[0] - 5 * sigma_mm) | (zwd_mm > _PLAUSIBLE_ZWD_MM[1])
        observed = Observed(
            np.where(implausible, np.nan, zwd_mm),
            zhd_mm,
            np.where(steep, 0, gradient_mm),
            np.hypot(sigma_mm * np.sqrt(1 - shared), stated_mm),
            sigma_mm * np.sqrt(shared),
        )
        verdict = self.quarantine.judge(time_s, observed)
        strays = np.bincount(numbers[fit.owner[fit.stray]], minlength=self._count)
        found = {
            Fault.QUARANTINED: verdict.quarantined,
            Fault.DELAY_JUMP: verdict.jumped,
            Fault.IMPLAUSIBLE_DELAY: implausible,
            Fault.BAD_GRADIENT: steep,
            Fault.SLANTS_REJECTED: strays > 0,
        }
        screened = []
        for place, delays in enumerate(stations):
            number, kept = delays.number, delays
            if steep[number]:
                kept = _zenith_only(delays, float(zwd_mm[number]))
            elif strays[number]:
                kept = replace(delays, rows=delays.rows.where(~fit.stray[fit.owner == place]))
            faults = tuple(fault for fault, where in found.items() if where[number])
            faults += () if delays.is_converged else (Fault.UNCONVERGED,)
            is_break = bool(verdict.stepped[number] or implausible[number] or not delays.is_converged)
            screened.append(Screened(kept, faults, int(strays[number]), is_break))
        return screened

    def _too_steep(self, gradient_mm: Array, zwd_mm: Array) -> Mask:
        """A steep gradient is believed if a neighbour has one of half its size, and if air can make it."""
        peers = self._neighbourhoods.among(~np.isnan(gradient_mm) & ~self.quarantine.held)
        limit_mm = self._tolerance * (_GRADIENT_MM + _GRADIENT_SHARE * np.abs(zwd_mm))
        vouched_mm = 2 * peers.highest(gradient_mm[peers.numbers])
        return np.asarray(gradient_mm > np.clip(vouched_mm, limit_mm, _VOUCHED * limit_mm))

    def _by_number(self, numbers: Indices, values: Array) -> Array:
        table = np.full((self._count, values.shape[1]), np.nan)
        table[numbers] = values
        return table


def _zenith_only(delays: WetDelays, zwd_mm: float) -> WetDelays:
    time_s, no_angle, value_mm, sigma_mm = as_array(
        [[delays.time_s], [np.nan], [zwd_mm], [FRESH_SHARE * delays.zenith_sigma_mm]]
    )
    return replace(delays, rows=Rows(time_s, no_angle, no_angle, np.eye(1, 3), value_mm, sigma_mm))

"""An epoch's delays through the checks: slants, then gradients, then each station as a whole."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tropostream.estimation.network import Network
from tropostream.estimation.screening.peers import Neighbourhoods
from tropostream.estimation.screening.quarantine import Observed, Quarantine
from tropostream.estimation.screening.slants import SkyFit
from tropostream.estimation.stations.delays import Rows, WetDelays
from tropostream.physics.arrays import Array, Mask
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
        table = np.full((self._count, 7), np.nan)
        for delays, solution_mm in zip(stations, fit.newest_mm.tolist(), strict=True):
            # An unconverged solution is neither judged nor a witness.
            if delays.is_converged:
                dry = delays.hydrostatic
                table[delays.number] = (
                    *solution_mm,
                    delays.stated_sigma_mm,
                    dry.zhd_mm,
                    dry.sigma_mm,
                    dry.shared,
                )
        zwd_mm, north_mm, east_mm, stated_mm, zhd_mm, sigma_mm, shared = table.T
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
        found = {
            Fault.QUARANTINED: verdict.quarantined.tolist(),
            Fault.DELAY_JUMP: verdict.jumped.tolist(),
            Fault.IMPLAUSIBLE_DELAY: implausible.tolist(),
            Fault.BAD_GRADIENT: steep.tolist(),
        }
        screened, end = [], 0
        for delays in stations:
            number, kept = delays.number, delays
            stray = fit.stray[end : (end := end + len(delays.rows))]
            faults = [fault for fault, where in found.items() if where[number]]
            if strays := int(np.count_nonzero(stray)):
                kept = replace(delays, rows=delays.rows.where(~stray))
                faults.append(Fault.SLANTS_REJECTED)
            if steep[number]:
                kept = _zenith_only(delays, float(zwd_mm[number]))
            if not delays.is_converged:
                faults.append(Fault.UNCONVERGED)
            is_break = bool(verdict.stepped[number] or implausible[number] or not delays.is_converged)
            screened.append(Screened(kept, tuple(faults), strays, is_break))
        return screened

    def _too_steep(self, gradient_mm: Array, zwd_mm: Array) -> Mask:
        """A steep gradient is believed if a neighbour has one of half its size, and if air can make it."""
        limit_mm = self._tolerance * (_GRADIENT_MM + _GRADIENT_SHARE * np.abs(zwd_mm))
        if np.count_nonzero(gradient_mm > limit_mm):
            peers = self._neighbourhoods.among(~np.isnan(gradient_mm) & ~self.quarantine.held)
            limit_mm = np.clip(2 * peers.highest(gradient_mm[peers.numbers]), limit_mm, _VOUCHED * limit_mm)
        return np.asarray(gradient_mm > limit_mm)


def _zenith_only(delays: WetDelays, zwd_mm: float) -> WetDelays:
    rows = Rows.upright(delays.time_s, [zwd_mm], (delays.zenith_sigma_mm, delays.gradient_sigma_mm))
    return replace(delays, rows=rows)

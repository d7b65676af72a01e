"""Stations whose wet delay is not weather.

One station far from its neighbours may be under a storm, or the first behind a front. So it is quarantined
only if it got there faster than weather can, was there from its start, or stays longer than a storm does.
The evidence is the observations alone, never a filter's state, so no filter can lock itself out.
"""

from dataclasses import dataclass

import numpy as np

from tropostream.estimation.network import Network
from tropostream.estimation.screening.memory import Memory
from tropostream.estimation.screening.peers import Neighbourhoods, Peers
from tropostream.physics.arrays import Array, Mask, as_array

_SCALE_HEIGHT_M = 2200.0
_GATE_SIGMAS, _FLOOR_SIGMA_MM = 4.0, 8.0
_SHARE_AT_50_KM = 0.04  # of the wet delay; it grows as the cube root of distance, as turbulence does
_SLOPE_MM_PER_KM = 0.12  # what an air mass's edge makes of peers that all lie to one side
_CARRY_ERROR = 0.25  # of the correction for height
# The fastest change that weather makes: a step, and then so much in the root of the hours.
_STEP_MM, _HOURLY_MM, _HOURLY_SHARE = 15.0, 25.0, 0.2
_CALM_GRADIENT_MM, _MM_PER_GRADIENT_MM = 1.0, 12.0  # a front or a cell tilts the sky as it comes
_LONE_JUMP = 2.0  # times the fastest change, where no neighbour can bear witness
_EPOCHS, _INNATE_MM = 3, 50.0
_WITNESS_S, _STORM_S, _LAPSE_S = 900.0, 7200.0, 21_600.0


@dataclass(frozen=True, slots=True)
class Observed:
    """An epoch's delays in mm, over all stations; NaN for one that has none.

    The hydrostatic delay's error has a part of the station's own, and a part that its source shares.
    """

    zwd_mm: Array
    zhd_mm: Array
    gradient_mm: Array
    own_sigma_mm: Array
    shared_sigma_mm: Array


@dataclass(frozen=True, slots=True)
class Verdict:
    """`stepped` stations broke with their own past, into a fault or out of it."""

    quarantined: Mask
    jumped: Mask
    stepped: Mask


class Quarantine:
    """Judges each station by its neighbours and by its own last epoch."""

    def __init__(self, network: Network, neighbourhoods: Neighbourhoods, tolerance: float) -> None:
        self._altitude_m, self._neighbourhoods = network.altitude_m, neighbourhoods
        self._position_km, self._tolerance = network.position_km, tolerance
        unknown = ("time_s", "zwd_mm", "zhd_mm", "gradient_mm", "shared_sigma_mm", "apart_s", "offset_mm")
        self.memory = Memory(
            network, **dict.fromkeys(unknown, np.nan), judged=0, apart=0, agreed=0, accused_s=0
        )

    @property
    def held(self) -> Mask:
        return ~np.isnan(self.memory["offset_mm"])

    def judge(self, time_s: float, now: Observed) -> Verdict:
        memory, seen = self.memory, ~np.isnan(now.zwd_mm)
        tilt_mm = np.fmax(now.gradient_mm, memory["gradient_mm"]) - _CALM_GRADIENT_MM
        allowance_mm = _MM_PER_GRADIENT_MM * np.fmax(tilt_mm, 0)
        change_mm, fastest_mm = self._change(time_s, now)
        fastest_mm = self._tolerance * (fastest_mm + allowance_mm)
        memory["time_s"][seen] = time_s
        for name in ("zwd_mm", "zhd_mm", "gradient_mm", "shared_sigma_mm"):
            np.putmask(memory[name], seen, getattr(now, name))

        was_held = self.held
        peers = self._neighbourhoods.among((time_s - memory["time_s"] <= _WITNESS_S) & ~was_held)
        jumped = ~(seen & peers.enough) & (np.abs(change_mm) > _LONE_JUMP * fastest_mm)
        if not (peers.can_vote or np.count_nonzero(was_held)):  # nobody to accuse, and nobody to release
            memory["apart"][seen], memory["apart_s"][seen], memory["agreed"][seen] = 0, np.nan, 0
            return Verdict(was_held, jumped, jumped)
        stepped = self._vote(time_s, now, peers, change_mm, fastest_mm, allowance_mm)
        return Verdict(self.held, jumped, jumped | stepped)

    def _vote(
        self,
        time_s: float,
        now: Observed,
        peers: Peers,
        change_mm: Array,
        fastest_mm: Array,
        allowance_mm: Array,
    ) -> Mask:
        """Accuse and release stations. Returns the held ones that have changed faster than weather."""
        memory, seen = self.memory, ~np.isnan(now.zwd_mm)
        judged = seen & peers.enough
        departure_mm, beyond_mm, sigma_mm, spread_mm = self._compare(now, peers)
        size_mm, gate_mm = np.abs(departure_mm), _GATE_SIGMAS * sigma_mm
        apart = judged & (size_mm > gate_mm) & (beyond_mm > sigma_mm)
        jump_mm = change_mm - np.nan_to_num(peers.median(change_mm[peers.numbers]))
        stepped = (np.abs(jump_mm) > fastest_mm) & (np.abs(change_mm) > fastest_mm)

        memory["judged"][judged] += 1
        memory["apart"][seen] = np.where(apart, memory["apart"] + 1, 0)[seen]
        memory["apart_s"][memory["apart"] == 0] = np.nan
        memory["apart_s"][apart] = np.fmin(memory["apart_s"], time_s)[apart]
        sudden = judged & stepped & (departure_mm * np.sign(jump_mm) > np.abs(jump_mm) / 2) & (beyond_mm > 0)
        # A new station has no past to break with. If it is seen on its way out, that is weather.
        new = (memory["judged"] <= _EPOCHS) & ~(np.abs(change_mm) > size_mm / 4)
        innate = apart & new & (size_mm > np.maximum(gate_mm, self._tolerance * _INNATE_MM) + allowance_mm)
        lasting = apart & (memory["apart"] >= _EPOCHS) & (time_s - memory["apart_s"] >= _STORM_S)
        accused = sudden | innate | lasting

        memory["offset_mm"][accused] = np.fmin(memory["offset_mm"], size_mm)[accused]
        memory["accused_s"][accused | apart] = time_s
        # Agreement with neighbours that disagree among themselves, as across a front, proves nothing.
        agrees = judged & ~apart & (np.maximum(size_mm, 2 * spread_mm) < memory["offset_mm"] / 2)
        memory["agreed"][seen] = np.where(agrees, memory["agreed"] + 1, 0)[seen]
        lapsed = seen & (time_s - memory["accused_s"] >= _LAPSE_S)
        stepped &= self.held
        memory["offset_mm"][(memory["agreed"] >= _EPOCHS) | lapsed] = np.nan
        return np.asarray(stepped)

    def _change(self, time_s: float, now: Observed) -> tuple[Array, Array]:
        """Each station's change since its last epoch, and the most that weather would make."""
        memory = self.memory
        wet_mm = now.zwd_mm - memory["zwd_mm"]
        # A change of the pressure's source moves the wet delay or the total, but never both.
        total_mm = wet_mm + now.zhd_mm - memory["zhd_mm"]
        hourly_mm = _HOURLY_MM + _HOURLY_SHARE * np.maximum(np.minimum(now.zwd_mm, memory["zwd_mm"]), 0)
        fastest_mm = _STEP_MM + hourly_mm * np.sqrt((time_s - memory["time_s"]) / 3600)
        return np.where(np.abs(wet_mm) < np.abs(total_mm), wet_mm, total_mm), fastest_mm

    def _compare(self, now: Observed, peers: Peers) -> tuple[Array, Array, Array, Array]:
        """The departure from the peers' median, how far it passes them all, its sigma, and their spread."""
        rise_m = self._altitude_m[:, None] - self._altitude_m[peers.numbers]
        theirs_mm = self.memory["zwd_mm"][peers.numbers]
        carried_mm = theirs_mm * np.exp(-rise_m / _SCALE_HEIGHT_M)
        expected_mm, spread_mm = peers.consensus(carried_mm)
        departure_mm = now.zwd_mm - expected_mm
        side = np.sign(departure_mm)
        beyond_mm = side * now.zwd_mm - peers.highest(side[:, None] * carried_mm)
        errors_mm = [
            _SHARE_AT_50_KM * expected_mm * np.cbrt(peers.median(peers.distance_km) / 50),
            _CARRY_ERROR * peers.median(np.abs(carried_mm - theirs_mm)),
            _SLOPE_MM_PER_KM * peers.off_centre_km(self._position_km),
            now.own_sigma_mm,
            now.shared_sigma_mm - peers.median(self.memory["shared_sigma_mm"][peers.numbers]),
        ]
        sigma_mm = np.maximum(np.linalg.norm(errors_mm, axis=0), spread_mm).clip(_FLOOR_SIGMA_MM)
        return departure_mm, beyond_mm, as_array(self._tolerance * sigma_mm), spread_mm

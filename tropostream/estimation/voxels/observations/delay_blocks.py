"""Stations' delays as observations of the voxel filter's state."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from tropostream.estimation.network import Network
from tropostream.estimation.stations.delays import WetDelays
from tropostream.estimation.stations.models import Models
from tropostream.estimation.voxels.grid import Grid
from tropostream.estimation.voxels.kalman import Block, whiten
from tropostream.estimation.voxels.observations.delay_paths import Paths, Tracer
from tropostream.estimation.voxels.observations.groups import Deviations, contrast
from tropostream.estimation.voxels.state_layout import StateLayout
from tropostream.physics.arrays import Array, as_array
from tropostream.settings.estimation import DelaySettings

_SLANT_MEMORY_S = 300.0  # multipath and small eddies
_FRESH_SIGMA_MM = as_array([1.0, 0.1, 0.1])  # new in each epoch, yet shared by a station's rows
_HYDROSTATIC_GRADIENT_MM = 0.5
_UNRESOLVED, _UNRESOLVED_GRADIENT = 0.02, 0.003  # of the wet delay, in a cell of 60 km
_RIDGE = 1e-6 * np.eye(3)


def repetition(gap_s: float, memory_s: float) -> float:
    """How many samples this far apart are worth one independent sample, if their errors last `memory_s`."""
    return 1 / math.tanh(max(gap_s, 1.0) / (2 * memory_s))


def offset_sigmas_mm(settings: DelaySettings) -> Array:
    """How large a station's lasting offsets are expected to be: north, east and zenith."""
    return as_array([settings.gradient_bias_sigma_mm] * 2 + [settings.bias_sigma_mm])


class Air(NamedTuple):
    """What an epoch's blocks share: the fields at the nodes in ppm, and the mean wet delay."""

    background: Array
    forecast: Array
    column_mm: float


class DelayBlocks:
    """The observation operator of some groups of stations on one grid."""

    def __init__(
        self,
        grid: Grid,
        network: Network,
        groups: Sequence[Sequence[int]],
        settings: DelaySettings,
        models: Models,
    ) -> None:
        self._tracer, self._settings = Tracer(grid, network, models), settings
        self._slots = {number: slot for slot, group in enumerate(groups) for number in group}
        self._offset_sigmas_mm = [offset_sigmas_mm(settings) / math.sqrt(len(group)) for group in groups]
        self.layout = StateLayout(grid.size, grid.shape[0], len(groups))
        self.deviations = Deviations(len(network), offset_sigmas_mm(settings))
        self._error_states = [np.r_[self.layout.network_errors, own] for own in self.layout.station_errors]
        self._cell_km = grid.cell_km(network.latitude, network.longitude)

    def build(
        self, stations: Sequence[WetDelays], gaps_s: Sequence[float], air: Air
    ) -> list[tuple[Block, float]]:
        """A block for each group, and the shortest time since one of its stations was last assimilated."""
        groups = defaultdict[int, list[tuple[WetDelays, Paths, float]]](list)
        for member in zip(stations, self._tracer.paths(stations), gaps_s, strict=True):
            groups[self._slots[member[0].number]].append(member)
        return [
            (self._block(slot, members, air), min(gap_s for *_, gap_s in members))
            for slot, members in groups.items()
        ]

    def _block(self, slot: int, members: Sequence[tuple[WetDelays, Paths, float]], air: Air) -> Block:
        """The group's error states take the mean of its stations' errors."""
        stations, parts, gaps_s = zip(*members, strict=True)
        nodes = parts[0].nodes if len(parts) == 1 else np.unique(np.concatenate([p.nodes for p in parts]))
        stops = list(accumulate(len(part.value_mm) for part in parts))
        spans = [slice(stop - len(part.value_mm), stop) for part, stop in zip(parts, stops, strict=True)]
        passing_mm2 = [self._passing_mm2(delays, air.column_mm) for delays in stations]
        own_mm = sum(1 / each[0] for each in passing_mm2) ** -0.5
        operator, noise = np.zeros((stops[-1], len(nodes) + 9)), np.zeros((stops[-1], stops[-1]))
        for delays, rows, gap_s, span, passing in zip(
            stations, parts, gaps_s, spans, passing_mm2, strict=True
        ):
            hydrostatic, design = delays.hydrostatic, rows.design
            shared_mm = [
                hydrostatic.sigma_mm * math.sqrt(hydrostatic.shared),
                *[_HYDROSTATIC_GRADIENT_MM] * 2,
            ]
            operator[span, np.searchsorted(nodes, rows.nodes)] = rows.operator
            operator[span, -9:-6], operator[span, -6:-4] = design * shared_mm, rows.pattern
            operator[span, -4:] = design[:, [0, 1, 2, 0]] * [own_mm, *self._offset_sigmas_mm[slot]]
            # A gradient's passing error has no state, which keeps a dense network's covariance small.
            fresh, lasts = (
                repetition(gap_s, _SLANT_MEMORY_S),
                repetition(gap_s, self._settings.error_memory_s),
            )
            variances = fresh * _FRESH_SIGMA_MM**2 + [0, lasts * passing[1], lasts * passing[2]]
            noise[span, span] = np.diag(fresh * rows.sigma_mm**2) + (design * variances) @ design.T
        value_mm = np.concatenate([part.value_mm for part in parts])
        if len(members) > 1:
            self._set_apart(members, spans, as_array(passing_mm2), air.forecast, value_mm, noise)
        value_mm -= operator[:, :-9] @ air.background[nodes]
        return whiten(np.concatenate([nodes, self._error_states[slot]]), operator, value_mm, noise)

    def _set_apart(
        self,
        members: Sequence[tuple[WetDelays, Paths, float]],
        spans: Sequence[slice],
        passing_mm2: Array,
        forecast: Array,
        value_mm: Array,
        noise: Array,
    ) -> None:
        """Take each station's deviation from its group off `value_mm`, and add the rest of it to `noise`."""
        numbers, gap_s = [member[0].number for member in members], min(member[2] for member in members)
        known_mm, doubts_mm2 = np.roll(self.deviations.table[numbers], 1, axis=2).swapaxes(0, 1)
        designs, residuals_mm = np.zeros((3, len(value_mm), len(members))), np.zeros((len(members), 3))
        for place, ((_, rows, _), span) in enumerate(zip(members, spans, strict=True)):
            designs[:, span, place] = rows.design.T
            value_mm[span] -= rows.design @ known_mm[place]
            weighted = rows.design.T / rows.sigma_mm**2
            left_mm = value_mm[span] - rows.operator @ forecast[rows.nodes]
            residuals_mm[place] = np.linalg.solve(weighted @ rows.design + _RIDGE, weighted @ left_mm)
        lasts = repetition(gap_s, self._settings.error_memory_s)
        doubts_mm2[:, 0] += passing_mm2[:, 0]
        for design, variances in zip(designs, doubts_mm2.T, strict=True):
            noise += lasts * design @ contrast(variances + _RIDGE[0, 0]) @ design.T
        is_measured = _RIDGE[0, 0] < np.abs(designs).max(axis=1).T
        noise_mm2 = np.where(is_measured, lasts * passing_mm2, np.inf)
        self.deviations.learn(
            numbers, np.roll(residuals_mm, -1, axis=1), np.roll(noise_mm2, -1, axis=1), gap_s
        )

    def _passing_mm2(self, delays: WetDelays, column_mm: float) -> tuple[float, float, float]:
        """The variances of a station's own errors that last for hours: zenith, north and east.

        What the grid cannot resolve is an error too. It grows as the cell's cube root, as turbulence does.
        """
        hydrostatic = delays.hydrostatic
        unresolved_mm = _UNRESOLVED * column_mm * (self._cell_km[delays.number] / 60) ** (1 / 3)
        own_mm2 = delays.zenith_sigma_mm**2 + hydrostatic.sigma_mm**2 * (1 - hydrostatic.shared)
        gradient_mm2 = delays.gradient_sigma_mm**2 + (_UNRESOLVED_GRADIENT * column_mm) ** 2
        return own_mm2 + unresolved_mm**2, gradient_mm2, gradient_mm2

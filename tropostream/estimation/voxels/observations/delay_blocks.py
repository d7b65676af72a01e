"""Stations' delays as observations of the voxel filter's state."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from tropostream.estimation.network import Network
from tropostream.estimation.stations.delays import Rows, WetDelays
from tropostream.estimation.stations.models import Models
from tropostream.estimation.voxels.grid import Grid
from tropostream.estimation.voxels.kalman import Block, whiten
from tropostream.estimation.voxels.observations.rays import ray_operator
from tropostream.estimation.voxels.state_layout import StateLayout
from tropostream.physics.arrays import Array, Indices, as_array
from tropostream.physics.mapping import niell_wet
from tropostream.settings.estimation import DelaySettings

_SLANT_MEMORY_S = 300.0  # multipath and small eddies
_FRESH_SIGMA_MM = as_array([1.0, 0.1, 0.1])  # new in each epoch, yet shared by a station's rows
_HYDROSTATIC_GRADIENT_MM = 0.5
_UNRESOLVED, _UNRESOLVED_GRADIENT = 0.02, 0.003  # of the wet delay, in a cell of 60 km
_REBUILT_RESIDUAL = 0.15  # in sigmas; real post-fit residuals are never this small
_PATTERN_MM, _PATTERN_ELEVATION_DEG = 10.0, 10.0
_GRADIENT_ELEVATION_DEG = 12.0  # where a GNSS solution's gradients get most of their weight


def repetition(gap_s: float, memory_s: float) -> float:
    """How many samples this far apart are worth one independent sample, if their errors last `memory_s`."""
    return 1 / math.tanh(max(gap_s, 1.0) / (2 * memory_s))


def offset_sigmas_mm(settings: DelaySettings) -> Array:
    """How large a station's lasting offsets are expected to be: north, east and zenith."""
    return as_array([settings.gradient_bias_sigma_mm] * 2 + [settings.bias_sigma_mm])


class DelayBlocks:
    """The observation operator of some stations on one grid."""

    def __init__(
        self, grid: Grid, network: Network, numbers: Sequence[int], settings: DelaySettings, models: Models
    ) -> None:
        self._gradient_mapping = models.gradient
        self._grid, self._network, self._settings = grid, network, settings
        self._slots = {number: slot for slot, number in enumerate(numbers)}
        self.layout = StateLayout(grid.size, grid.shape[0], len(numbers))
        self._error_states = [np.r_[self.layout.network_errors, own] for own in self.layout.station_errors]
        self._cell_km = grid.cell_km(network.latitude, network.longitude)
        self._zenith: dict[int, tuple[Indices, Array]] = {}

    def build(
        self, stations: Sequence[WetDelays], gaps_s: Sequence[float], background: Array, column_mm: float
    ) -> list[Block]:
        """A block for each station. `gaps_s` is the time since each was last assimilated."""
        newest = [delays.rows.where(delays.rows.time_s == delays.time_s) for delays in stations]
        traced = [index for index, rows in enumerate(newest) if _has_residuals(rows)]
        rays = self._trace([stations[index].number for index in traced], [newest[index] for index in traced])
        operators = dict(zip(traced, rays, strict=True))
        blocks = []
        for index, (delays, rows, gap_s) in enumerate(zip(stations, newest, gaps_s, strict=True)):
            if index in operators:
                design, value_mm, sigma_mm = rows.design, rows.value_mm, rows.sigma_mm
                nodes, operator = operators[index]
                pattern = _elevation_pattern(rows)
            else:
                design, value_mm = _condensed(rows)
                sigma_mm, pattern = np.ones(len(design)), np.zeros((len(design), 2))
                nodes, zenith = self._zenith_operator(delays.number)
                operator = design @ zenith
            errors, error_sigmas = self._errors(delays, column_mm)
            noise = np.diag(sigma_mm**2) + (design * _FRESH_SIGMA_MM**2) @ design.T
            noise *= repetition(gap_s, _SLANT_MEMORY_S)
            # A gradient's passing error has no state, which keeps a dense network's covariance small.
            gradient_mm = math.hypot(delays.gradient_sigma_mm, _UNRESOLVED_GRADIENT * column_mm)
            tilt = gradient_mm * design[:, 1:]
            noise += tilt @ tilt.T * repetition(gap_s, self._settings.error_memory_s)
            blocks.append(
                whiten(
                    np.concatenate([nodes, errors]),
                    np.hstack(
                        [operator, design @ error_sigmas[:, :3], pattern, design @ error_sigmas[:, 3:]]
                    ),
                    value_mm - operator @ background[nodes],
                    noise,
                )
            )
        return blocks

    def _errors(self, delays: WetDelays, column_mm: float) -> tuple[Indices, Array]:
        """A station's error states, and the mm of zenith delay and gradients that a unit of each adds."""
        hydrostatic = delays.hydrostatic
        # What the grid cannot resolve is an error too. It grows as the cell's cube root, as turbulence does.
        unresolved_mm = _UNRESOLVED * column_mm * (self._cell_km[delays.number] / 60) ** (1 / 3)
        own_mm = math.hypot(
            delays.zenith_sigma_mm, hydrostatic.sigma_mm * math.sqrt(1 - hydrostatic.shared), unresolved_mm
        )
        shared = [hydrostatic.sigma_mm * math.sqrt(hydrostatic.shared), *[_HYDROSTATIC_GRADIENT_MM] * 2]
        sigmas = np.zeros((3, 7))
        sigmas[[0, 1, 2] * 2 + [0], range(7)] = *shared, own_mm, *offset_sigmas_mm(self._settings)
        return self._error_states[self._slots[delays.number]], sigmas

    def _zenith_operator(self, number: int) -> tuple[Indices, Array]:
        """Rows for ZWD and the two gradients. A gradient is the contrast between two opposite low rays."""
        if number in self._zenith:
            return self._zenith[number]
        low = _GRADIENT_ELEVATION_DEG
        rays = self._rays(
            np.full(5, number), as_array([0, 0, 180, 90, 270]), as_array([90, low, low, low, low])
        )
        nodes, (up, north, south, east, west) = _local(rays, 0, 5)
        contrast = 2 * self._gradient_mapping(
            low, niell_wet(low, latitude_deg=self._network.latitude[number])
        )
        self._zenith[number] = nodes, np.stack([up, (north - south) / contrast, (east - west) / contrast])
        return self._zenith[number]

    def _trace(self, numbers: Sequence[int], skies: Sequence[Rows]) -> list[tuple[Indices, Array]]:
        if not skies:
            return []
        counts, every = [len(rows) for rows in skies], Rows.join(skies)
        rays = self._rays(np.repeat(numbers, counts), every.azimuth_deg, every.elevation_deg)
        return [
            _local(rays, stop - count, stop) for count, stop in zip(counts, np.cumsum(counts), strict=True)
        ]

    def _rays(self, numbers: Indices, azimuth_deg: Array, elevation_deg: Array) -> sparse.csr_array:
        return ray_operator(
            self._grid,
            latitude=self._network.latitude[numbers],
            longitude=self._network.longitude[numbers],
            altitude_m=self._network.altitude_m[numbers],
            azimuth_deg=azimuth_deg,
            elevation_deg=elevation_deg,
        )


def _elevation_pattern(rows: Rows) -> Array:
    """The mm that a unit of each lasting error by elevation adds to each slant.

    Over a curved Earth, the height of the vapour shows in these same terms, in cot² and cot⁴ of the
    elevation. But a kilometre of height is worth only 5 mm at 10°, and an antenna can be wrong by as much.
    """
    low = np.radians(_PATTERN_ELEVATION_DEG)
    slope = (np.tan(low) / np.tan(np.radians(rows.elevation_deg)))[:, None] ** as_array([2, 4])
    return as_array(_PATTERN_MM * np.sin(low) * rows.design[:, :1] * slope)


def _local(operator: sparse.csr_array, start: int, stop: int) -> tuple[Indices, Array]:
    """Some rows of a sparse operator, dense over just the nodes that they touch."""
    entries = slice(operator.indptr[start], operator.indptr[stop])
    nodes, place = np.unique(operator.indices[entries], return_inverse=True)
    dense = np.zeros((stop - start, len(nodes)))
    row = np.repeat(np.arange(stop - start), np.diff(operator.indptr[start : stop + 1]))
    dense[row, place] = operator.data[entries]
    return nodes.astype(np.intp), dense


def _has_residuals(rows: Rows) -> bool:
    """Whether slants say more than a zenith delay and two gradients. Many producers' slants do not."""
    if np.isnan(rows.elevation_deg).any() or len(rows) <= 3:
        return False
    design, value = rows.design / rows.sigma_mm[:, None], rows.value_mm / rows.sigma_mm
    residual = value - design @ np.linalg.lstsq(design, value)[0]
    return bool(residual @ residual > _REBUILT_RESIDUAL**2 * (len(rows) - 3))


def _condensed(rows: Rows) -> tuple[Array, Array]:
    """The rows as at most three of unit variance."""
    whitened = np.column_stack([rows.design, rows.value_mm]) / rows.sigma_mm[:, None]
    triangle = as_array(np.linalg.qr(whitened, mode="r"))[:3]
    return triangle[:, :3], triangle[:, 3]

"""Refuse a grid that the machine cannot hold, before any of it is allocated."""

import math
import os
import resource
from bisect import bisect_left
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from tropostream.estimation.network import Network
from tropostream.estimation.voxels.grid_layout import lay_out_grid
from tropostream.estimation.voxels.observations.groups import grouped
from tropostream.estimation.voxels.state_layout import StateLayout
from tropostream.estimation.voxels.tiles import covariance_bytes, split
from tropostream.records.errors import ConfigError
from tropostream.records.stations import Station
from tropostream.settings import Settings
from tropostream.settings.estimation import GridSettings

_IDLE_BYTES = 400e6
_UPDATE_ROWS = (
    1500  # of the covariance's length: a batch's cross-covariance and gain, and the threads' copies
)
_BLOCK_VALUES = 40_000  # one station's slants over the nodes that its group touches, in each of their forms
_HOPELESS = 3
_WIDEST_KM = 2000


def machine_bytes() -> float:
    """The least of the machine's memory, this process's limit and that of its container or service."""
    limits = [float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))]
    if (soft := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        limits.append(soft)
    groups = ["memory.max", "memory/memory.limit_in_bytes"]
    with suppress(OSError):
        groups.append(Path("/proc/self/cgroup").read_text().rpartition("::/")[2].strip() + "/memory.max")
    for name in groups:
        with suppress(OSError, ValueError):
            limits.append(int(Path(f"/sys/fs/cgroup/{name}").read_text()))
    return min(limits)


def require_room(
    settings: Settings, stations: Sequence[Station], room_bytes: float | None = None, *, resumes: bool = True
) -> float:
    """The bytes needed at most. Raises `ConfigError` with that figure and a spacing that would fit.

    A process that `resumes` holds a checkpoint beside the engine's own state for a moment. If it revises,
    it holds a second engine for longer.
    """
    if not settings.grid.enabled or settings.cluster.scheduler:
        return _IDLE_BYTES
    network, room = Network(stations), room_bytes or machine_bytes()
    exact = settings.field.exact
    revises = resumes and settings.epochs.horizon_s > 0

    def needed_bytes(**changes: int | None) -> float:
        return _needed_bytes(settings.grid.model_copy(update=changes), network, exact, resumes, room, revises)

    if (needed := needed_bytes()) <= room:
        return needed
    grid = lay_out_grid(settings.grid, network)
    spacings_km = range(math.ceil(grid.spacing_km), _WIDEST_KM)
    first = bisect_left(spacings_km, True, key=lambda km: needed_bytes(spacing_km=km) <= room)
    if first < len(spacings_km):
        advice = f"grid.spacing_km = {spacings_km[first]} would fit"
    else:
        advice = "no spacing would fit: give fewer grid.levels_msl_m or stations, or set grid.enabled = false"
    if settings.grid.tile_cells and needed_bytes(tile_cells=None) <= room:
        advice += "; leaving out grid.tile_cells would fit"
    if revises and _needed_bytes(settings.grid, network, exact, resumes, room, False) <= room:
        advice += "; epochs.revise_s = 0 would fit"
    raise ConfigError(
        f"grid: {grid.size:,} nodes on {grid.shape[0]:,} levels at {grid.spacing_km:.3g} km spacing "
        f"need {needed / 1e9:,.1f} GB, and this process may use {room / 1e9:.1f} GB; {advice}"
    )


def _needed_bytes(
    settings: GridSettings,
    network: Network,
    is_exact: bool,
    resumes: bool,
    room_bytes: float,
    revises: bool,
) -> float:
    """What all the tiles keep, and on top of it the most that is held in passing."""
    grid = lay_out_grid(settings, network)
    if (covariances := covariance_bytes(grid, settings)) > _HOPELESS * room_bytes:
        # There may be millions of tiles, and laying them out would not change the answer.
        return _IDLE_BYTES + (1 + resumes) * covariances
    saved = correlations = passing = 0
    for tile in split(grid, settings):
        levels, columns = grid.shape[0], tile.grid.size // grid.shape[0]
        numbers = np.flatnonzero(tile.takes(network.latitude, network.longitude)).tolist()
        groups = grouped(tile.grid, network, numbers, exact=is_exact)
        states = StateLayout(tile.grid.size, levels, len(groups)).size
        saved += states**2
        correlations += 2 * columns**2
        update = _UPDATE_ROWS * states + _BLOCK_VALUES * len(numbers)
        passing = max(passing, update, 5 * columns**2, 8 * levels**2 * columns)
    if revises:
        # The checkpoint that the second engine starts from is mapped, so the system can drop its pages.
        return _IDLE_BYTES + 8 * (2 * (saved + correlations) + passing)
    return _IDLE_BYTES + 8 * (saved + correlations + max(passing, resumes * saved))

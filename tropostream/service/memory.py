"""Refuse a grid that the machine cannot hold, before any of it is allocated."""

import math
import os
import resource
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from tropostream.estimation.network import Network
from tropostream.estimation.voxels.grid_layout import lay_out_grid
from tropostream.estimation.voxels.tiles import covariance_bytes
from tropostream.model.errors import ConfigError
from tropostream.model.settings import Settings
from tropostream.model.settings.estimation import GridSettings
from tropostream.model.stations import Station

_IDLE_BYTES = 400e6
_WORKING_SHARE = 1.3  # the stations' error states, and an update's arrays
_WIDEST_KM = 2000.0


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


def require_room(settings: Settings, stations: Sequence[Station], room_bytes: float | None = None) -> None:
    """Raises `ConfigError` with the memory that the grid needs and a spacing that would fit."""
    if not settings.grid.enabled:
        return
    network, room_bytes = Network(stations), room_bytes or machine_bytes()
    if (needed := _needed_bytes(settings.grid, network)) <= room_bytes:
        return
    grid = lay_out_grid(settings.grid, network)
    advice = "set grid.enabled = false"
    spacing_km = grid.spacing_km
    while (spacing_km := math.ceil(1.05 * spacing_km)) < _WIDEST_KM:
        if _needed_bytes(settings.grid.model_copy(update={"spacing_km": spacing_km}), network) <= room_bytes:
            advice = f"grid.spacing_km = {spacing_km} would fit"
            break
    raise ConfigError(
        f"grid: {grid.size:,} nodes at {grid.spacing_km:.3g} km spacing need {needed / 1e9:,.1f} GB, "
        f"and this process may use {room_bytes / 1e9:.1f} GB; {advice}"
    )


def _needed_bytes(settings: GridSettings, network: Network) -> float:
    return _IDLE_BYTES + _WORKING_SHARE * covariance_bytes(lay_out_grid(settings, network), settings)

"""Lay out a grid: what the settings leave open follows from the stations."""

import math

import numpy as np

from tropostream.estimation.network import Network
from tropostream.estimation.voxels.grid import Axis, Grid
from tropostream.physics.arrays import Array, Mask, as_array
from tropostream.physics.coordinates import KM_PER_DEGREE, longitude_near
from tropostream.records.errors import ConfigError
from tropostream.settings.estimation import GridSettings

# Thin where the vapour is. Above the last level even the tropics have under 1 mm of wet delay.
_LEVELS_M = as_array([0, 300, 600, 1000, 1500, 2000, 2500, 3000, 4000, 5000, 6500, 8000, 10_000, 13_000])
_OUTER_KM = 200.0  # a ray at 3° has climbed through all the levels by then
_LONE_SPACING_KM = 25.0
_FINEST_KM = 5.0
_MOST_INNER_CELLS, _WIDEST_KM = 160, 130.0  # cells widen to stay this few, up to this width
_TILED_KM = 60.0  # for a network that is larger still


def lay_out_grid(settings: GridSettings, network: Network) -> Grid:
    """The grid for a network. Raises `ConfigError` if it would hold no station."""
    centre = math.degrees(np.angle(np.exp(1j * np.radians(network.longitude)).sum()))
    if settings.west is not None and settings.east is not None:
        centre = settings.west + (settings.east - settings.west) % 360 / 2
    longitude = longitude_near(network.longitude, centre)
    core = _core(settings, network, longitude, centre)
    spacings_km = network.spacing_km()[core]
    apart_km = _LONE_SPACING_KM if np.isnan(spacings_km).all() else float(np.nanmedian(spacings_km))
    apart_km = max(apart_km, _FINEST_KM)

    margin = min(max(apart_km / 2, 10.0), 100.0) / KM_PER_DEGREE
    south, north = network.latitude[core].min() - margin, network.latitude[core].max() + margin
    if settings.south is not None and settings.north is not None:
        south, north = settings.south, settings.north
    south, north = max(south, -89.9), min(north, 89.9)
    narrowing = max(math.cos(math.radians((south + north) / 2)), 0.05)
    west, east = longitude[core].min() - margin / narrowing, longitude[core].max() + margin / narrowing
    if settings.west is not None:
        west, east = settings.west, 2 * centre - settings.west

    area_km2 = (north - south) * (east - west) * narrowing * KM_PER_DEGREE**2
    few_km = math.sqrt(area_km2 / _MOST_INNER_CELLS)
    spacing_km = settings.spacing_km or max(apart_km, few_km if few_km <= _WIDEST_KM else _TILED_KM)
    linear = settings.voxels == "trilinear"
    levels = as_array(settings.levels_msl_m or _levels_from(float(network.altitude_m[core].min())))
    return Grid(
        Axis(levels, linear),
        _horizontal_axis(south, north, spacing_km, KM_PER_DEGREE, linear, limits=(-90, 90)),
        _horizontal_axis(west, east, spacing_km, KM_PER_DEGREE * narrowing, linear, (west - 90, east + 90)),
    )


def still_serves(old: Grid, new: Grid, network: Network) -> bool:
    """Whether a grid laid out for other stations holds these, at about the spacing that they would get."""

    def within(grid: Grid) -> Mask:
        (south, *_, north), (west, *_, east) = grid.latitude.inner_edges, grid.longitude.inner_edges
        latitude, longitude = network.latitude, grid.own_longitude(network.longitude)
        return np.asarray(
            (south <= latitude) & (latitude <= north) & (west <= longitude) & (longitude <= east)
        )

    is_deep_enough = old.height.edges[0] <= new.height.edges[0] + 100
    return bool(
        is_deep_enough
        and (within(old) >= within(new)).all()
        and 2 / 3 < old.spacing_km / new.spacing_km < 1.5
    )


def _core(settings: GridSettings, network: Network, longitude: Array, centre: float) -> Mask:
    """The stations that the grid is for."""
    core = np.ones(len(network), dtype=bool)
    if settings.south is not None and settings.north is not None:
        core &= (settings.south <= network.latitude) & (network.latitude <= settings.north)
    if settings.west is not None:
        core &= np.abs(longitude - centre) <= centre - settings.west + 1e-9
    if not core.any():
        raise ConfigError("grid: no station lies within south, north, west and east")
    if settings.south is None and settings.west is None and len(network) >= 10:
        # Processors add a few distant reference stations. They should not stretch the grid.
        offset_km = np.linalg.norm(network.position_km - np.median(network.position_km, axis=0), axis=1)
        core &= offset_km <= max(4 * float(np.median(offset_km)), 100.0)
    return core


def _levels_from(lowest_station_m: float) -> Array:
    """The standard levels, lifted so that the thin ones lie just above the ground."""
    ground_m = math.floor(lowest_station_m / 100) * 100
    return as_array(np.round(_LEVELS_M + ground_m * (1 - _LEVELS_M / _LEVELS_M[-1])))


def _horizontal_axis(
    low: float,
    high: float,
    spacing_km: float,
    km_per_degree: float,
    linear: bool,
    limits: tuple[float, float],
) -> Axis:
    inner = np.linspace(low, high, max(2, round((high - low) * km_per_degree / spacing_km)) + 1)
    # Low rays from a dense network's rim cross the vapour within a few cells, so cells widen in two steps.
    rings_km = as_array([2.5 * spacing_km, _OUTER_KM] if spacing_km < 30 else [max(_OUTER_KM, spacing_km)])
    below, above = (
        rings_km * min(1 / km_per_degree, room / rings_km[-1]) for room in (low - limits[0], limits[1] - high)
    )
    return Axis(np.concatenate([low - below[::-1], inner, high + above]), linear, outer=len(rings_km))

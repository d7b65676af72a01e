"""What a planned network would observe. A filter's errors depend on that, and not on the values."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Literal

import numpy as np
import pymap3d

from tropostream.estimation.background.climatology import Climatology
from tropostream.estimation.background.expected import Expected
from tropostream.estimation.network import Network
from tropostream.estimation.stations.met import Readings
from tropostream.estimation.stations.surface import Surface
from tropostream.estimation.stations.wet import wet_delays
from tropostream.estimation.voxels.grid import Grid
from tropostream.estimation.voxels.grid_layout import lay_out_grid
from tropostream.estimation.voxels.observations.observer import Observations
from tropostream.estimation.voxels.observations.point_blocks import Humidity
from tropostream.estimation.voxels.tiles import split
from tropostream.formats.orbits import read_orbits
from tropostream.physics.arrays import Array, as_array
from tropostream.physics.refractivity import wet_refractivity
from tropostream.physics.timescales import utc
from tropostream.records.errors import ConfigError
from tropostream.records.payloads import Slant, Slants, Zenith
from tropostream.records.stations import Station
from tropostream.settings import Settings
from tropostream.studies.simulation.orbits import positions_m

Orbits = Callable[[float], Array]
"""Earth-fixed x, y and z in metres, as rows, of the satellites at a POSIX time."""

_SHORTEST_STEP_S = 900  # errors have memory, so more frequent epochs add little but time


@dataclass(frozen=True, slots=True)
class Campaign:
    """A span of observing on one grid. With `met`, every station has a barometer and a hygrometer."""

    settings: Settings
    grid: Grid
    start: datetime
    hours: float = 3.0
    orbits: Orbits = positions_m
    kind: Literal["slants", "zenith"] = "slants"
    met: bool = True

    @property
    def times_s(self) -> Array:
        step_s = max(self.settings.epochs.interval_s, _SHORTEST_STEP_S)
        return as_array(self.start.timestamp() + step_s * np.arange(max(3600 * self.hours // step_s, 1)))

    @property
    def background(self) -> Climatology:
        return Climatology(self.start)

    def refractivity(self, height_msl_m: Array, latitude: Array, longitude: Array) -> Array:
        """The background's wet refractivity in ppm."""
        air = self.background.air(height_msl_m, latitude, longitude)
        return wet_refractivity(air.vapour_hpa, air.temperature_k)

    def within_reach(self, stations: Sequence[Station]) -> list[Station]:
        """The stations that are near enough to the grid for the daemon to use them."""
        (tile,) = split(self.grid, self.settings.grid)
        return [station for station in stations if tile.takes(station.latitude, station.longitude)]

    def sky(self, network: Network, time_s: float) -> tuple[Array, Array]:
        """Azimuth and elevation over (station, satellite). Below the cut-off, the elevation is NaN."""
        height_m = as_array([station.height_m for station in network.stations])
        places = network.latitude[:, None], network.longitude[:, None], height_m[:, None]
        azimuth, elevation, _ = pymap3d.ecef2aer(*self.orbits(time_s), *places)
        visible = elevation >= self.settings.delays.min_elevation_deg
        return as_array(azimuth), np.where(visible, elevation, np.nan)

    def observations(self, network: Network, time_s: float) -> Observations:
        """One epoch as the voxel filter gets it, with the product's errors and stand-in values."""
        places = network.sensor_altitude_m, network.latitude, network.longitude
        air, nothing = self.background.air(*places), np.full(len(network), np.nan)
        pressure_hpa = air.pressure_hpa if self.met else nothing
        readings = Readings(pressure_hpa, nothing, nothing, np.zeros(len(network)), nothing)
        expected = Expected(network, self.background)
        surface = Surface(network, readings, expected, self.settings.met.neighbour_radius_km)
        payloads = {
            number: [self._payload(utc(time_s), azimuth[visible], elevation[visible])]
            for number, (azimuth, elevation) in enumerate(zip(*self.sky(network, time_s), strict=True))
            if (visible := ~np.isnan(elevation)).any()
        }
        hygrometers = self.refractivity(*places) if self.met and self.settings.field.surface_humidity else ()
        return Observations(
            time_s,
            self.refractivity(*self.grid.mesh()),
            self.background.skill,
            wet_delays(network, payloads, surface, self.settings.delays),
            [Humidity(number, time_s, float(ppm)) for number, ppm in enumerate(hygrometers)],
            (),
        )

    def _payload(self, time: datetime, azimuth_deg: Array, elevation_deg: Array) -> Slants | Zenith:
        if self.kind == "zenith":
            return Zenith(time=time, ztd_m=2.4, gradient_north_m=0.0, gradient_east_m=0.0)
        # The delays are uneven, or the filter would take them for slants rebuilt from a zenith delay.
        slants = (
            Slant(satellite=str(index), azimuth_deg=azimuth, elevation_deg=angle, total_m=3.0 + index % 2)
            for index, (azimuth, angle) in enumerate(
                zip(azimuth_deg.tolist(), elevation_deg.tolist(), strict=True)
            )
        )
        return Slants(time=time, slants=tuple(slants))


def untiled_grid(settings: Settings, stations: Sequence[Station]) -> Grid:
    """The daemon's grid. Raises `ConfigError` if the daemon would split it, as tiles share no covariance."""
    grid = lay_out_grid(settings.grid, Network(stations))
    if (tiles := len(split(grid, settings.grid))) > 1:
        mend = "leave out grid.tile_cells" if settings.grid.tile_cells else "raise grid.spacing_km"
        raise ConfigError(
            f"design needs the field in one piece, but the grid ({grid.describe()}) makes {tiles} tiles; "
            f"choose a region with grid.south, north, west and east, or {mend}"
        )
    return grid


def real_orbits(paths: Sequence[Path]) -> Orbits:
    """Orbits from files. At a time that they do not cover, they raise `ConfigError`."""
    orbits = read_orbits(paths)

    def positions(time_s: float) -> Array:
        satellites, xyz_m = orbits.positions_m(utc(time_s))
        if not satellites:
            raise ConfigError(f"the orbits do not cover {utc(time_s):%Y-%m-%dT%H:%MZ}")
        return xyz_m

    return positions

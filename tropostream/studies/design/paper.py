"""The case of Rannat, Miidla and Uba: 24 receivers, 144 voxels and 11 satellites make 264 equations.

The paper gives the counts, and recommends 10 to 40 km between receivers and 7 to 10 km of depth. The sizes,
the place near Tartu, the orbits and the weather are chosen here.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import product
from pathlib import Path

import numpy as np

from tropostream.estimation.network import Network
from tropostream.estimation.voxels.filter import VoxelFilter
from tropostream.estimation.voxels.grid import Axis, Grid
from tropostream.physics.arrays import Array, as_array
from tropostream.physics.coordinates import KM_PER_DEGREE
from tropostream.physics.refractivity import wet_refractivity
from tropostream.records.estimates import Row
from tropostream.records.stations import Station
from tropostream.settings import Settings
from tropostream.studies.design.campaign import Campaign
from tropostream.studies.design.coverage import RANK_TOLERANCE, rank, sky_operator
from tropostream.studies.design.expected import Region
from tropostream.studies.simulation.noise import Noise
from tropostream.studies.simulation.orbits import SATELLITES, positions_m
from tropostream.studies.simulation.paths import trace
from tropostream.studies.simulation.weather import Weather

_PLACE, _START = (58.38, 26.72), datetime(2025, 6, 21, tzinfo=UTC)
_SIDE_KM, _LAYER_M, _IN_VIEW = 20.0, 1500.0, 11
_GPS = [name.startswith("G") for name in SATELLITES]
_SAMPLES = 6  # along each side of a voxel, for its true mean


@dataclass(frozen=True, slots=True)
class PaperCase:
    """Wet refractivity in ppm over the voxels. `misfit_mm` is the RMS left in the equations."""

    grid: Grid
    receivers: int
    equations: int
    rank: int
    truth: Array
    solutions: dict[str, Array]
    misfit_mm: dict[str, float]
    filter_sigma: Array

    def error_ppm(self, name: str) -> Array:
        """A solution's RMS error in each layer."""
        return _by_layer(self.solutions[name] - self.truth)

    def summary(self) -> Iterator[str]:
        yield (
            f"{self.receivers} receivers and {self.equations // self.receivers} satellites: "
            f"{self.equations} equations of rank {self.rank} for {self.grid.size} voxels"
        )
        for name, misfit_mm in self.misfit_mm.items():
            yield f"{name}: error {_rms(self.error_ppm(name)):.1f} ppm, misfit {misfit_mm:.1f} mm"
        yield f"The filter expects {_rms(self.filter_sigma):.1f} ppm"

    def rows(self) -> Iterator[Row]:
        for layer, height_m in enumerate(self.grid.height.nodes):
            yield {
                "height_msl_m": height_m,
                "true_ppm": self.truth[layer].mean(),
                **{
                    f"{n.lower().replace(' ', '_')}_error_ppm": self.error_ppm(n)[layer]
                    for n in self.solutions
                },
                "filter_sigma_ppm": _rms(self.filter_sigma[layer]),
            }


def solve_paper_case(seed: int = 0) -> PaperCase:
    """One epoch. The delays are integrated through continuous weather along the simulator's own rays."""
    grid = _grid()
    places = enumerate(product(grid.latitude.nodes.tolist(), grid.longitude.nodes.tolist()))
    network = Network([Station(f"R{number + 1:02}", *place, 0.0, 0.0) for number, place in places])
    settings = Settings.model_construct(stations=Path())
    campaign = Campaign(settings, grid, _START, orbits=lambda time_s: positions_m(time_s)[:, _GPS])
    time_s = next(
        time_s
        for time_s in _START.timestamp() + np.arange(0.0, 86_400, 300)
        if (np.isfinite(campaign.sky(network, time_s)[1]).sum(axis=1) == _IN_VIEW).all()
    )
    weather, sky = Weather(*_PLACE, _START, seed=seed), campaign.sky(network, time_s)
    delays_mm = _delays_mm(weather, network, *sky, time_s, seed)
    operator = sky_operator(grid, network, *sky)

    seen = campaign.observations(network, time_s)
    measured = [
        replace(delays, rows=replace(delays.rows, value_mm=value_mm))
        for delays, value_mm in zip(seen.delays, delays_mm.reshape(len(network), -1), strict=True)
    ]
    thickness_km = Region(grid, network.stations).product.thickness_km
    voxels = VoxelFilter(grid, network, range(len(network)), thickness_km, settings)
    analysis = voxels.step(replace(seen, delays=measured, humidity=()))
    solutions = {
        "Least squares": np.linalg.lstsq(operator.toarray(), delays_mm, RANK_TOLERANCE)[0].reshape(
            grid.shape
        ),
        "Background": analysis.background,
        "Filter": analysis.field,
    }
    misfit_mm = {name: _rms(operator @ field.ravel() - delays_mm) for name, field in solutions.items()}
    truth = _voxel_means(weather, grid, time_s)
    return PaperCase(
        grid, len(network), len(delays_mm), rank(operator), truth, solutions, misfit_mm, analysis.sigma
    )


def _grid() -> Grid:
    """Six layers of 4 by 6 constant voxels. A ray that leaves by the side stays in the outermost voxels."""
    latitude, longitude = _PLACE
    side = _SIDE_KM / KM_PER_DEGREE
    return Grid(
        Axis(_LAYER_M * np.arange(7.0), linear=False),
        Axis(latitude + side * np.arange(-2.0, 3), linear=False),
        Axis(longitude + side / np.cos(np.radians(latitude)) * np.arange(-3.0, 4), linear=False),
    )


def _delays_mm(
    weather: Weather, network: Network, azimuth_deg: Array, elevation_deg: Array, time_s: float, seed: int
) -> Array:
    number, _ = visible = np.nonzero(~np.isnan(elevation_deg))
    starts = network.latitude[number], network.longitude[number], network.altitude_m[number]
    paths = trace(*starts, azimuth_deg=azimuth_deg[visible], elevation_deg=elevation_deg[visible])
    air = weather.air(*paths[:3], time_s)
    random, noise = np.random.default_rng(seed), Noise()
    error_mm = random.normal(0, noise.zenith_mm, len(network))[number] + random.normal(
        0, noise.slant_mm, len(number)
    )
    true_mm = paths.integrate(wet_refractivity(air.vapour_hpa, air.temperature_k)) / 1000
    return as_array(true_mm + error_mm / np.sin(np.radians(elevation_deg[visible])))


def _voxel_means(weather: Weather, grid: Grid, time_s: float) -> Array:
    height_m, latitude, longitude = (
        np.linspace(axis.edges[0], axis.edges[-1], 2 * _SAMPLES * len(axis.nodes) + 1)[1::2]
        for axis in grid.axes
    )
    air = weather.air(latitude[:, None], longitude, height_m[:, None, None], time_s)
    shape = [size for count in grid.shape for size in (count, _SAMPLES)]
    return as_array(wet_refractivity(air.vapour_hpa, air.temperature_k).reshape(shape).mean(axis=(1, 3, 5)))


def _by_layer(errors: Array) -> Array:
    return as_array([_rms(layer) for layer in errors])


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))

"""Invented networks, and the centre of any network."""

from collections.abc import Sequence

import numpy as np

from tropostream.physics.coordinates import cartesian_km
from tropostream.physics.geoid import built_in_undulation_m
from tropostream.records.stations import Station
from tropostream.studies.simulation.plane import Plane

"""Large enough to show in the results if the two kinds of height are ever confused."""


def random_network(
    count: int, latitude: float, longitude: float, extent_km: float, seed: int = 0, *, relief_m: float = 800.0
) -> list[Station]:
    """Stations spread over a square of side `extent_km`, on hills up to `relief_m` above the lowland.

    As in a planned network, each has a cell of a lattice to itself, and a random place in that cell.
    """
    random = np.random.default_rng([seed, 2])
    side = int(np.ceil(np.sqrt(count)))
    cells = np.array(np.divmod(np.sort(random.choice(side**2, count, replace=False)), side))
    north_km, east_km = extent_km * ((cells + random.uniform(0.1, 0.9, cells.shape)) / side - 0.5)
    latitudes, longitudes = Plane(latitude, longitude).unproject(east_km, north_km)

    wavenumbers, phases = random.normal(0, 1 / 30, (2, 8)), random.uniform(0, 2 * np.pi, 8)
    hills = np.cos(np.column_stack([east_km, north_km]) @ wavenumbers + phases).sum(axis=1) / 2
    heights_m = np.round(80 + relief_m * ((1 + np.tanh(hills)) / 2) ** 2)
    return [
        Station(
            f"S{number:0{max(3, len(str(count)))}}",
            latitude=round(float(north), 5),
            longitude=round(float(east), 5),
            height_m=round(float(height_m) + built_in_undulation_m(float(north), float(east)), 2),
            height_msl_m=float(height_m),
        )
        for number, (north, east, height_m) in enumerate(
            zip(latitudes, longitudes, heights_m, strict=True), 1
        )
    ]


def centre(stations: Sequence[Station]) -> tuple[float, float]:
    """The latitude and longitude of a network's middle."""
    latitude, longitude = np.array([(station.latitude, station.longitude) for station in stations]).T
    x, y, z = cartesian_km(latitude, longitude).mean(axis=0)
    return float(np.degrees(np.arctan2(z, np.hypot(x, y)))), float(np.degrees(np.arctan2(y, x)))

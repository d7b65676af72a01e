"""Invented networks, and the centre of any network."""

from collections.abc import Sequence

import numpy as np

from tropostream.physics.coordinates import cartesian_km
from tropostream.physics.geoid import built_in_undulation_m
from tropostream.records.stations import Station
from tropostream.studies.simulation.plane import Plane

# Latitude, longitude and rough height above sea level, in or near towns. No real receiver is meant.
_LOW_COUNTRIES = (
    (53.20, 5.80, 5), (53.21, 6.57, 10), (52.92, 4.76, 5), (52.96, 5.92, 5), (52.78, 6.90, 25),
    (52.63, 4.75, 5), (52.49, 5.52, 0), (52.51, 6.09, 10), (52.33, 4.88, 5), (52.21, 5.96, 25),
    (52.22, 6.89, 45), (52.15, 4.50, 5), (52.09, 5.12, 10), (51.97, 6.72, 40), (51.95, 4.45, 5),
    (51.82, 5.86, 35), (51.69, 5.30, 10), (51.59, 4.78, 10), (51.51, 3.60, 5), (51.44, 5.47, 25),
    (51.37, 6.17, 30), (51.20, 4.46, 15), (51.05, 3.72, 15), (50.93, 5.34, 45), (50.89, 5.98, 120),
)  # fmt: skip
_VICTORIA = (
    (-36.59, 145.02, 150), (-36.76, 144.28, 220), (-36.75, 145.57, 175), (-37.05, 143.74, 235),
    (-37.03, 145.14, 145), (-37.05, 146.09, 320), (-37.19, 145.71, 215), (-37.25, 144.45, 515),
    (-37.30, 144.95, 360), (-37.56, 143.85, 440), (-37.57, 146.25, 690), (-37.67, 144.44, 105),
    (-37.65, 145.52, 95), (-37.79, 144.98, 40), (-37.90, 143.72, 175), (-37.90, 146.00, 260),
    (-38.07, 145.48, 35), (-38.17, 144.33, 30), (-38.16, 145.93, 130), (-38.20, 146.53, 50),
    (-38.28, 145.08, 60), (-38.35, 143.59, 135), (-38.59, 145.61, 40), (-38.64, 146.20, 35),
    (-38.53, 143.72, 200),
)  # fmt: skip


def landscape_network(*, is_northern: bool) -> list[Station]:
    """25 invented stations on real land: in the Low Countries, or around Melbourne."""
    return [
        Station(f"SIM{number:02}", north, east, round(up_m + built_in_undulation_m(north, east), 2), up_m)
        for number, (north, east, up_m) in enumerate(_LOW_COUNTRIES if is_northern else _VICTORIA, 1)
    ]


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

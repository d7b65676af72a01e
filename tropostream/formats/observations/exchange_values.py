"""Messages and stations from the values that the exchange formats have in common. None is missing."""

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime

import pymap3d

from tropostream.physics.constants import ZERO_CELSIUS_K
from tropostream.records.errors import MessageError
from tropostream.records.messages import TOPIC_ROOT, Message, decode, station_id_fault
from tropostream.records.stations import HIGHEST_M, LOWEST_M, Station

Value = float | None
_WARMEST_C = 100.0
_RADII_M = 6_350_000, 6_390_000


def zenith(
    station: str,
    time: datetime,
    delays_m: Mapping[str, Value],
    gradients_m: tuple[Value, Value],
    gradient_sigmas_m: tuple[Value, Value],
) -> Iterator[Message]:
    """The zenith message, if there is a delay. `delays_m` has the payload's keys. Raises `MessageError`."""
    if delays_m.get("ztd_m") is None and delays_m.get("zwd_m") is None:
        return
    values = {**delays_m, "sigma_m": positive(delays_m.get("sigma_m"))}
    north, east = gradients_m
    sigma = positive(max(sigma or 0.0 for sigma in gradient_sigmas_m))
    # A processor that estimates no gradients may write zeros for them.
    if north is not None and east is not None and (north or east or sigma):
        values.update(gradient_north_m=north, gradient_east_m=east, gradient_sigma_m=sigma)
    yield decode(f"{TOPIC_ROOT}/zenith/{station}", {"time": time, **_rounded(values)})


def met(
    station: str, time: datetime, pressure_hpa: Value, temperature_k: Value, humidity_pct: Value
) -> Iterator[Message]:
    """The met message, if there is a reading. A temperature that can only be in °C is taken as such."""
    is_kelvin = temperature_k is not None and temperature_k > _WARMEST_C
    if not (pressure_hpa or temperature_k or humidity_pct):
        return
    values = {
        "pressure_hpa": positive(pressure_hpa),
        "temperature_c": temperature_k - ZERO_CELSIUS_K if temperature_k and is_kelvin else temperature_k,
        "humidity_pct": humidity_pct,
    }
    yield decode(f"{TOPIC_ROOT}/met/{station}", {"time": time, **_rounded(values)})


def slants(station: str, time: datetime, rays: Sequence[object], zhd_m: Value = None) -> Iterator[Message]:
    """The slants message, if there is a ray."""
    if rays:
        yield decode(f"{TOPIC_ROOT}/slants/{station}", {"time": time, "zhd_m": zhd_m, "slants": rays})


def place(station: str, latitude: float, longitude: float, height_m: float, height_msl_m: Value) -> Station:
    """A station with its longitude within ±180°. Raises `MessageError` if it is not on the ground."""
    if fault := station_id_fault(station):
        raise MessageError(fault)
    is_on_earth = abs(latitude) <= 90 and -180 <= longitude <= 360 and LOWEST_M < height_m < HIGHEST_M
    if not is_on_earth or latitude == longitude == 0:
        raise MessageError(f"the coordinates of {station} are no place on the ground")
    # The geoid is nowhere further than 110 m from the ellipsoid.
    if height_msl_m is not None and abs(height_m - height_msl_m) > 120:
        height_msl_m = None
    longitude = longitude - 360 if longitude > 180 else longitude
    return Station(station, round(latitude, 7), round(longitude, 7), round(height_m, 3), height_msl_m)


def station_at(station: str, x_m: float, y_m: float, z_m: float) -> Station:
    """The station at a position, to a millimetre. Raises `ValueError` unless that is near the ground."""
    if not _RADII_M[0] < math.hypot(x_m, y_m, z_m) < _RADII_M[1]:
        raise ValueError("X, Y and Z are not a place on the Earth's surface, in metres")
    latitude, longitude, height_m = map(float, pymap3d.ecef2geodetic(x_m, y_m, z_m))
    return Station(station, round(latitude, 8), round(longitude, 8), round(height_m, 3))


def positive(value: Value) -> Value:
    return value if value is not None and value > 0 else None


def _rounded(values: Mapping[str, Value]) -> dict[str, Value]:
    """Without the noise that a change of unit leaves in the last digits."""
    return {name: None if value is None else round(value, 7) for name, value in values.items()}

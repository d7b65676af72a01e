"""Messages and stations from the values that the exchange formats have in common.

None is missing, and so is a missing-value code.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

import pymap3d

from tropostream.formats.text.quantities import QUANTITIES, is_code, present, without_codes
from tropostream.formats.text.source import Source
from tropostream.physics.constants import ZERO_CELSIUS_K
from tropostream.physics.geoid import built_in_undulation_m
from tropostream.physics.refractivity import water_per_delay
from tropostream.physics.zenith import zenith_hydrostatic_delay
from tropostream.records.errors import MessageError
from tropostream.records.messages import TOPIC_ROOT, Message, decode, station_id_fault
from tropostream.records.stations import HIGHEST_M, LOWEST_M, SAME_HEIGHT_M, Station

Value = float | None
_WARMEST_C = 100.0
_RADII_M = 6_350_000, 6_390_000
_SUM_SLACK_M = 0.006
"""1 mm of water."""
_WATER_SLACK_MM = 2.0
_BAROMETER_SLACK_MM = 4.0
"""Wider, as the station's latitude and the barometer's height are not known here."""
_MEAN_TEMPERATURES_K = 225.0, 310.0
_MEAN_TEMPERATURE_SLACK_K = 10.0
_HIGHEST_DRY_M = 2.55
_DRY_M_PER_HPA = float(zenith_hydrostatic_delay(1.0, latitude_deg=45.0, height_msl_m=0.0))
_MAX_NAMED = 5


class Stated(NamedTuple):
    """What one row of a file says of the column above a station. 1 kg/m² of IWV is 1 mm of PWV."""

    ztd_m: Value = None
    zhd_m: Value = None
    zwd_m: Value = None
    pwv_mm: Value = None
    pressure_hpa: Value = None
    mean_temperature_k: Value = None

    def real(self) -> "Stated":
        """Without codes, and without the zeros that fill a column which the producer does not compute."""
        values = without_codes({key: value or None for key, value in self._asdict().items()})
        # Water has the codes of a depth of rain.
        if "pwv_mm" in values and is_code("rain", values["pwv_mm"], "mm"):
            del values["pwv_mm"]
        if self.zwd_m == 0 and "ztd_m" not in values:
            values["zwd_m"] = 0.0
        return Stated(**values)

    def delays_m(self) -> dict[str, Value]:
        """The payload's delays. Beside a total, a wet delay counts through the dry one that it implies."""
        total, dry, wet, *_ = self.real()
        if dry is None and total and wet and 0.5 < total - wet < 3.5:
            dry = total - wet
        return {"ztd_m": total, "zwd_m": None if total else wet, "zhd_m": dry}


def disagreement(stated: Stated) -> str | None:
    """Which values contradict each other, and by how much.

    A dry delay may be only a climatology's, so the water may fit the barometer instead of the wet delay.
    """
    total, dry, wet, water, pressure, mean_k = stated.real()
    if total and dry and wet and abs(total - dry - wet) > _SUM_SLACK_M:
        return (
            f"total delay {1e3 * total:.1f} mm is {1e3 * abs(total - dry - wet):.1f} mm from "
            f"dry {1e3 * dry:.1f} plus wet {1e3 * wet:.1f}"
        )
    if water is None:
        return None
    wets = []
    if wet is not None or (total and dry):
        wet = (total or 0) - (dry or 0) if wet is None else wet
        wets.append((wet, _WATER_SLACK_MM, f"wet delay {1e3 * wet:.1f} mm"))
    if total and pressure:
        origin = f"total delay {1e3 * total:.1f} mm at {pressure:.1f} hPa"
        wets.append((total - _DRY_M_PER_HPA * pressure, _BAROMETER_SLACK_MM, origin))
    ratios = _water_mm_per_m(mean_k)
    for wet_m, slack_mm, _ in wets:
        if min(wet_m * r for r in ratios) - slack_mm <= water <= max(wet_m * r for r in ratios) + slack_mm:
            return None
    ratio = sum(ratios) / 2
    if wets:
        implied = wets[0][0] * ratio
        return f"PWV {water:.1f} mm is {abs(water - implied):.1f} mm from the {implied:.1f} of {wets[0][2]}"
    if total and not QUANTITIES["zhd"].low < total - water / ratio < _HIGHEST_DRY_M:
        return f"PWV {water:.1f} mm leaves a dry delay of {1e3 * (total - water / ratio):.0f} mm"
    return None


def _water_mm_per_m(mean_k: Value) -> list[float]:
    """The least and the most water for each metre of wet delay."""
    coldest, warmest = _MEAN_TEMPERATURES_K
    if mean_k and coldest <= mean_k <= warmest:
        coldest, warmest = mean_k - _MEAN_TEMPERATURE_SLACK_K, mean_k + _MEAN_TEMPERATURE_SLACK_K
    return [1e3 * float(water_per_delay(kelvin)) for kelvin in (coldest, warmest)]


class Comparison:
    """Compares the values in each row of one file. It warns once for a station, and for few stations."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._named: set[str] = set()

    def doubt(self, line: int | None, station: str, stated: Stated) -> str | None:
        """The row's `disagreement`, for its payload's `doubt`."""
        found = disagreement(stated)
        self.warn(line, station, found and f"{found}; such rows are marked")
        return found

    def settled(self, line: int | None, station: Station) -> Station:
        """The station, without its height above sea level if that does not fit the ellipsoidal one."""
        found = height_disagreement(station)
        self.warn(line, station.id, found and f"{found}; the ellipsoidal one is used")
        return replace(station, height_msl_m=None) if found else station

    def warn(self, line: int | None, station: str, cause: str | None) -> None:
        if cause and station not in self._named and len(self._named) < _MAX_NAMED:
            self._named.add(station)
            rest = ". No further station is named" if len(self._named) == _MAX_NAMED else ""
            self._source.warn(line, f"{station[:20]}: {cause}{rest}", is_used=True)


def zenith(
    station: str,
    time: datetime,
    delays_m: Mapping[str, Value],
    gradients_m: tuple[Value, Value],
    gradient_sigmas_m: tuple[Value, Value],
    *,
    doubt: str | None = None,
) -> Iterator[Message]:
    """The zenith message, if there is a delay. `delays_m` has the payload's keys. Raises `MessageError`."""
    values: dict[str, Value] = {**without_codes({**delays_m, "sigma_m": positive(delays_m.get("sigma_m"))})}
    if not values.keys() & {"ztd_m", "zwd_m"}:
        return
    north, east = (_real("gradient_north", gradient) for gradient in gradients_m)
    sigma = positive(max(_real("gradient_sigma", sigma) or 0.0 for sigma in gradient_sigmas_m))
    # Twins beyond any real gradient are a code that was rounded, or clipped to a format's range.
    is_clipped = north == east and not QUANTITIES["gradient_north"].is_plausible(north or 0.0, "m")
    # A processor that estimates no gradients may write zeros for them.
    if north is not None and east is not None and (north or east or sigma) and not is_clipped:
        values.update(gradient_north_m=north, gradient_east_m=east, gradient_sigma_m=sigma)
    yield decode(f"{TOPIC_ROOT}/zenith/{station}", {"time": time, "doubt": doubt, **_rounded(values)})


def met(
    station: str, time: datetime, pressure_hpa: Value, temperature_k: Value, humidity_pct: Value
) -> Iterator[Message]:
    """The met message, if there is a reading. A temperature that can only be in °C is taken as such."""
    is_kelvin = temperature_k is not None and temperature_k > _WARMEST_C
    units = {"pressure": "hPa", "temperature": "K" if is_kelvin else "C", "humidity": "%"}
    given = zip(units, (pressure_hpa or None, temperature_k, humidity_pct), strict=True)
    real = present({name: value for name, value in given if value is not None}, units)
    if any(real.values()):
        values = {
            "pressure_hpa": positive(real.get("pressure")),
            "temperature_c": real.get("temperature"),
            "humidity_pct": real.get("humidity"),
        }
        if is_kelvin and "temperature" in real:
            values["temperature_c"] = real["temperature"] - ZERO_CELSIUS_K
        yield decode(f"{TOPIC_ROOT}/met/{station}", {"time": time, **_rounded(values)})


def slants(
    station: str, time: datetime, rays: Sequence[object], zhd_m: Value = None, *, doubt: str | None = None
) -> Iterator[Message]:
    """The slants message, if there is a ray."""
    if rays:
        payload = {"time": time, "zhd_m": _real("zhd", zhd_m), "slants": rays, "doubt": doubt}
        yield decode(f"{TOPIC_ROOT}/slants/{station}", payload)


def place(station: str, latitude: float, longitude: float, height_m: Value, height_msl_m: Value) -> Station:
    """A station with its longitude within ±180°. Raises `MessageError` if it is not on the ground.

    Without an ellipsoidal height, the built-in geoid gives one.
    """
    if height_m is None:
        height_m = (
            math.nan if height_msl_m is None else height_msl_m + built_in_undulation_m(latitude, longitude)
        )
    if fault := station_id_fault(station):
        raise MessageError(fault)
    is_on_earth = abs(latitude) <= 90 and -180 <= longitude <= 360 and LOWEST_M < height_m < HIGHEST_M
    if not is_on_earth or latitude == longitude == 0:
        raise MessageError(f"the coordinates of {station} are no place on the ground")
    if height_msl_m is not None and not LOWEST_M < height_msl_m < HIGHEST_M:
        height_msl_m = None
    longitude = longitude - 360 if longitude > 180 else longitude
    return Station(station, round(latitude, 7), round(longitude, 7), round(height_m, 3), height_msl_m)


def height_disagreement(station: Station) -> str | None:
    """By how much a file's two heights of a station miss the geoid, if they do."""
    if station.height_msl_m is None:
        return None
    apart_m = station.height_m - station.height_msl_m
    geoid_m = built_in_undulation_m(station.latitude, station.longitude)
    if abs(apart_m - geoid_m) <= SAME_HEIGHT_M:
        return None
    return (
        f"the heights {station.height_m:.1f} m above the ellipsoid and {station.height_msl_m:.1f} m above "
        f"sea level differ by {apart_m:.0f} m, but the geoid makes it {geoid_m:.0f} m"
    )


def station_at(station: str, x_m: float, y_m: float, z_m: float) -> Station:
    """The station at a position, to a millimetre. Raises `ValueError` unless that is near the ground."""
    if not _RADII_M[0] < math.hypot(x_m, y_m, z_m) < _RADII_M[1]:
        raise ValueError("X, Y and Z are not a place on the Earth's surface, in metres")
    latitude, longitude, height_m = map(float, pymap3d.ecef2geodetic(x_m, y_m, z_m))
    return Station(station, round(latitude, 8), round(longitude, 8), round(height_m, 3))


def positive(value: Value) -> Value:
    return value if value is not None and value > 0 else None


def _real(name: str, value_m: Value) -> Value:
    return None if value_m is None or is_code(name, value_m, "m") else value_m


def _rounded(values: Mapping[str, Value]) -> dict[str, Value]:
    """Without the noise that a change of unit leaves in the last digits."""
    return {name: None if value is None else round(value, 7) for name, value in values.items()}

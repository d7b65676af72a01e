"""Zenith delays and gradients, mapped onto the satellites in view. The slants hold nothing more than they."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from tropostream.formats.orbits import read_orbits
from tropostream.formats.text.source import Fault, Report
from tropostream.physics.arrays import Array
from tropostream.physics.mapping import chen_herring_gradient, niell_hydrostatic, niell_wet
from tropostream.physics.standard_delay import standard_hydrostatic_delay
from tropostream.physics.timescales import day_of_year, rfc3339
from tropostream.records.errors import ConfigError
from tropostream.records.messages import Message
from tropostream.records.payloads import Slant, Slants, Zenith
from tropostream.records.stations import Station

CUTOFF_DEG = 10.0
MIN_SATELLITES = 4


class SlantExpansion:
    """A zenith delay that cannot be expanded passes as it is, with one warning for each cause."""

    def __init__(self, orbit_paths: Sequence[Path], stations: Iterable[Station], report: Report) -> None:
        self._stations = {station.id: station for station in stations}
        if not self._stations:
            raise ConfigError("--orbits needs coordinates: give a --config that names a station list")
        self._orbits = read_orbits(orbit_paths, report)
        self._path = orbit_paths[0]
        self._report = report
        self._warned = set[str]()

    def __call__(self, message: Message) -> Message:
        zenith, station = message.payload, self._stations.get(message.station)
        if not isinstance(zenith, Zenith):
            return message
        if station is None:
            self._warn(message.station, f"{message.station} is not listed, so its zenith delays stay")
            return message
        sky = self._orbits.look_angles(station.latitude, station.longitude, station.height_m, zenith.time)
        seen = np.flatnonzero(sky.elevation_deg >= CUTOFF_DEG)
        if len(seen) < MIN_SATELLITES:
            self._warn(
                "", f"the orbits do not cover {rfc3339(zenith.time)}; at such times zenith delays stay"
            )
            return message
        azimuth, elevation = sky.azimuth_deg[seen].round(3), sky.elevation_deg[seen].round(3)
        columns = {"azimuth_deg": azimuth, "elevation_deg": elevation}
        columns |= _delays(zenith, station, azimuth, elevation)
        rows = np.array(list(columns.values())).T.round(4).tolist()
        try:
            slants = tuple(
                Slant(satellite=sky.satellites[index], **dict(zip(columns, row, strict=True)))
                for index, row in zip(seen, rows, strict=True)
            )
        except ValueError:
            self._warn(station.id, f"some zenith delays of {station.id} give impossible slants, and stay")
            return message
        expanded = Message(message.station, Slants(time=zenith.time, zhd_m=zenith.zhd_m, slants=slants))
        return expanded.stamped(centre=zenith.centre, issued=zenith.issued).doubted(zenith.doubt)

    def _warn(self, subject: str, cause: str) -> None:
        if subject not in self._warned:
            self._warned.add(subject)
            self._report(Fault(self._path, None, cause))


def _delays(zenith: Zenith, station: Station, azimuth: Array, elevation: Array) -> dict[str, Array]:
    """Totals from a total delay, and wet delays from a wet one, so that the engine has the same choice."""
    latitude, height_m = station.latitude, station.altitude_m
    wet = niell_wet(elevation, latitude_deg=latitude)
    tilt_m = chen_herring_gradient(elevation) * (
        (zenith.gradient_north_m or 0) * np.cos(np.radians(azimuth))
        + (zenith.gradient_east_m or 0) * np.sin(np.radians(azimuth))
    )
    columns = {}
    if zenith.zwd_m is not None:
        columns["wet_m"] = wet * zenith.zwd_m + tilt_m
    if zenith.ztd_m is not None:
        zhd_m = zenith.zhd_m if zenith.zwd_m is None else zenith.ztd_m - zenith.zwd_m
        zhd_m = zhd_m or standard_hydrostatic_delay(latitude_deg=latitude, height_m=height_m)
        dry = niell_hydrostatic(
            elevation, latitude_deg=latitude, height_msl_m=height_m, day_of_year=day_of_year(zenith.time)
        )
        columns["total_m"] = dry * zhd_m + wet * (zenith.ztd_m - zhd_m) + tilt_m
    if zenith.sigma_m:
        columns["sigma_m"] = wet * zenith.sigma_m
    return columns

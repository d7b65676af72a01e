"""A source's values at each of its sites, whatever kind of file they come from."""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path

from tropostream.formats.observations import suominet
from tropostream.formats.observations.finding import recognise_or_skip
from tropostream.formats.observations.reader import Reader
from tropostream.formats.observations.sinex import solutions
from tropostream.formats.observations.soundings import wyoming_text
from tropostream.formats.station_list import read_stations
from tropostream.formats.text.source import Source
from tropostream.formats.text.table import headings, parse_number, read_table
from tropostream.physics.arrays import Array, as_array
from tropostream.physics.climatology import Air
from tropostream.physics.constants import ZERO_CELSIUS_K
from tropostream.physics.humidity import saturation_pressure
from tropostream.physics.ray_tracing import trace
from tropostream.physics.zenith import zenith_hydrostatic_delay
from tropostream.records.payloads import Met, Payload, Profile, Zenith
from tropostream.records.quality import is_trusted
from tropostream.records.station_ids import StationIds
from tropostream.records.stations import Station

QUANTITIES = {
    "ztd_mm": "ZTD",
    "gradient_north_mm": "North gradient",
    "gradient_east_mm": "East gradient",
    "pwv_mm": "PWV",
}
_MET = "pressure_hpa", "temperature_c", "humidity_pct"
_SAME_GROUND_M = 20.0
_LOWEST_TOP_M = 8000.0  # a sonde that bursts below this has missed some of the vapour


@dataclass(slots=True)
class Site:
    """`values` maps a quantity or a met reading to POSIX times and values."""

    name: str
    place: Station | None = None
    is_sonde: bool = False
    values: defaultdict[str, dict[float, float]] = field(default_factory=lambda: defaultdict(dict))

    def add(self, time: datetime, values: Mapping[str, float | None]) -> None:
        for name, value in values.items():
            if value is not None and math.isfinite(value):
                self.values[name][time.timestamp()] = value

    def series(self, name: str) -> tuple[Array, Array]:
        time_s, values = as_array(sorted(self.values.get(name, {}).items())).reshape(-1, 2).T
        return time_s, values


class _Sites(dict[str, Site]):
    def __missing__(self, name: str) -> Site:
        return self.setdefault(name, Site(name))


def read_sites(path: Path, reader: Reader, listed: Sequence[Station] = ()) -> list[Site]:
    """From a replay's folder, or observation files. `listed` places the stations that the files do not."""
    sites, places = _Sites(), list(listed)
    if (path / "network.csv").is_file() and (path / "stations.csv").is_file():
        places += read_stations(path / "network.csv")
        path = path / "stations.csv"
    for source in reader.sources(path):
        if any({"station", "pwv_sigma_mm", "quality"} <= set(names) for names in headings(source)):
            _add_results(sites, source)
        elif found := recognise_or_skip(source):
            places += found.stations(source) if found.stations else ()
            for name, time, values, place in _observed(source, found.read):
                sites[name].add(time, values)
                if place:
                    sites[name].place, sites[name].is_sonde = place, True
    by_id = {place.id: place for place in places}
    ids = StationIds(by_id)
    for site in sites.values():
        if site.is_sonde:
            _keep_whole_ascents(site)
        site.place = site.place or by_id.get(ids.match(site.name))
    return [site for site in sites.values() if site.values.keys() & QUANTITIES.keys()]


def _keep_whole_ascents(site: Site) -> None:
    """Some reports begin in mid-air. The usual lowest level is the ground."""
    assert site.place
    bases_m = site.values.pop("ground_m")
    ground_m = statistics.median_low(bases_m.values())
    site.place = replace(site.place, height_m=ground_m, height_msl_m=ground_m)
    for time_s in (time_s for time_s, base_m in bases_m.items() if abs(base_m - ground_m) > _SAME_GROUND_M):
        for values in site.values.values():
            values.pop(time_s, None)


def _add_results(sites: _Sites, source: Source) -> None:
    for number, cells in read_table(source, ["time", "station", "quality"]):
        try:
            values = {name: parse_number(cells[name]) for name in (*QUANTITIES, *_MET) if cells.get(name)}
            if is_trusted(cells["quality"]):
                sites[cells["station"].removeprefix("'")].add(datetime.fromisoformat(cells["time"]), values)
        except ValueError as error:
            source.warn(number, str(error))


_Record = tuple[str, datetime, Mapping[str, float | None], Station | None]


def _observed(source: Source, read: object) -> Iterator[_Record]:
    """Three formats say more than their messages do: their own PWV, or a sonde's launch time."""
    if read is wyoming_text.read:
        for sounding in wyoming_text.read_soundings(source):
            yield _record(sounding.message.station, sounding.message.payload, sounding.launch_time)
    elif read is suominet.read or read is solutions.read:
        for row in (suominet.read_rows if read is suominet.read else solutions.read_rows)(source):
            for message in row.messages:
                yield _record(message.station, message.payload, message.time)
                yield message.station, row.time, {"pwv_mm": row.pwv_mm}, None
    else:
        assert callable(read)
        yield from (_record(message.station, message.payload, message.time) for message in read(source))


def _record(name: str, payload: Payload, time: datetime) -> _Record:
    if isinstance(payload, Profile):
        return name, time, *_traced(name, payload)
    if isinstance(payload, Met):
        return name, time, {reading: getattr(payload, reading) for reading in _MET}, None
    if not isinstance(payload, Zenith):
        return name, time, {}, None
    ztd_m = payload.ztd_m
    if ztd_m is None and payload.zwd_m is not None and payload.zhd_m is not None:
        ztd_m = payload.zwd_m + payload.zhd_m
    metres = ztd_m, payload.gradient_north_m, payload.gradient_east_m
    return (
        name,
        time,
        {key: 1000 * m for key, m in zip(QUANTITIES, metres, strict=False) if m is not None},
        None,
    )


def _traced(name: str, profile: Profile) -> tuple[dict[str, float], Station | None]:
    rows = sorted((x.height_msl_m, x.pressure_hpa, x.temperature_c, x.dewpoint_c) for x in profile.levels)
    height_m, pressure_hpa, celsius, dewpoint_c = as_array(rows).T
    if height_m[-1] < _LOWEST_TOP_M or height_m[0] == height_m[-1]:
        return {}, None
    air = Air(pressure_hpa, celsius + ZERO_CELSIUS_K, saturation_pressure(dewpoint_c + ZERO_CELSIUS_K))
    humidity_pct = 100 * air.vapour_hpa[0] / saturation_pressure(air.temperature_k[0])
    met = dict(zip(_MET, map(float, (pressure_hpa[0], celsius[0], humidity_pct)), strict=True))
    ground_m = float(height_m[0])
    place = Station(name, profile.latitude, profile.longitude, ground_m, ground_m)
    return column_values(height_m, air, profile.latitude) | met | {"ground_m": ground_m}, place


def column_values(height_msl_m: Array, air: Air, latitude: float) -> dict[str, float]:
    """The ZHD is from the lowest pressure: integrated over geopotential heights, it would be 0.3% short."""
    column = trace(height_msl_m, air, latitude_deg=latitude)
    zhd_m = zenith_hydrostatic_delay(air.pressure_hpa[0], latitude_deg=latitude, height_msl_m=height_msl_m[0])
    return {"ztd_mm": 1000 * (float(zhd_m) + column.zwd_m), "pwv_mm": column.pwv_mm}

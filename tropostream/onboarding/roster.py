"""A station list from a survey, with one row for all the spellings of a station."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import chain

from tropostream.formats.station_list import is_same_place
from tropostream.onboarding.survey import Survey
from tropostream.records.errors import MessageError
from tropostream.records.station_ids import StationIds, short_id
from tropostream.records.stations import Station, height_doubts

_USUAL_SENSOR_OFFSET_M = 20


@dataclass(slots=True)
class Roster:
    """`spare` stations have coordinates and no observation; `unplaced` ones the reverse."""

    stations: list[Station] = field(default_factory=list)
    spare: list[Station] = field(default_factory=list)
    unplaced: list[str] = field(default_factory=list)
    with_delays: set[str] = field(default_factory=set)
    with_pressure: set[str] = field(default_factory=set)
    barometers_m: dict[str, float] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)


def roster(found: Survey) -> Roster:
    """A list's coordinates go before an observation file's, and those before a met sensor's."""
    result, listed = Roster(), list(found.listed())
    known = _distinct(chain(listed, found.antennas), result.doubts)
    kin = set(map(short_id, known))
    borrowed = _distinct((sensor for sensor in found.sensors if short_id(sensor.id) not in kin), [])
    known |= borrowed
    ids = StationIds(known)

    def match(station: str) -> str:
        try:
            return ids.match(station)
        except MessageError as error:
            result.doubts.append(f"{error}; keep one of them")
            return station

    result.with_delays = set(map(match, found.delay_times_s))
    result.with_pressure = set(map(match, found.with_pressure))
    observed = result.with_delays | result.with_pressure
    wanted = observed | {station.id for station in listed} if result.with_delays else known
    for station in known.values():
        (result.stations if station.id in wanted else result.spare).append(station)
    result.unplaced = sorted(observed - known.keys())
    result.barometers_m = {match(station): height_m for station, height_m in found.barometers_m.items()}
    result.doubts += [f"{station} has its barometer's position; put in the antenna's" for station in borrowed]
    result.doubts += filter(None, (_odd_barometer(station, result) for station in result.stations))
    result.doubts += height_doubts(result.stations)
    return result


def _distinct(stations: Iterable[Station], doubts: list[str]) -> dict[str, Station]:
    """Two nine-character ids stay apart, but each is the same as its four-character one."""
    by_short_id: dict[str, list[Station]] = {}
    for station in stations:
        kin = by_short_id.setdefault(short_id(station.id), [])
        same = [o for o in kin if o.id.upper() == station.id.upper() or len(o.id) != len(station.id)]
        if not same:
            kin.append(station)
        elif not any(is_same_place(station, other) for other in same):
            doubts.append(f"{same[0].id} is given at two places; the first is listed")
    return {station.id: station for kin in by_short_id.values() for station in kin}


def _odd_barometer(station: Station, result: Roster) -> str | None:
    offset_m = result.barometers_m.get(station.id, station.height_m) - station.height_m
    if abs(offset_m) <= _USUAL_SENSOR_OFFSET_M or station.sensor_height_msl_m is not None:
        return None
    del result.barometers_m[station.id]
    return (
        f"{station.id}'s met file puts the barometer {offset_m:+.0f} m from the antenna's height; "
        "that may be a height above sea level, so enter it yourself as sensor_height_msl_m or sensor_height_m"
    )

"""Answers about stations: their places, estimates, series and skies."""

import csv
import io
from datetime import datetime

from tropostream.formats.results.result_csv import inert
from tropostream.physics.timescales import rfc3339
from tropostream.records.estimates import STATION_COLUMNS, Row
from tropostream.records.quality import faults, is_trusted
from tropostream.records.sky import AZIMUTH_EDGES_DEG, ELEVATION_EDGES_DEG
from tropostream.service.web.api.fields import listed
from tropostream.service.web.api.query import ApiError, Query
from tropostream.service.web.api.source import Json, Source

MAX_ROWS = 50_000


def places(source: Source, _: Query) -> Json:
    return {
        "stations": [
            {"id": s.id, "latitude": s.latitude, "longitude": s.longitude, "height_msl_m": s.altitude_m}
            for s in source.stations.values()
        ]
    }


def estimates(source: Source, query: Query) -> Json:
    heading = source.heading(time := source.epoch(query))
    before = source.hour_before(time)
    earlier = {row["station"]: row for row in source.store.stations(before, before)} if before else {}
    rows = [
        _judged(row) | {"pwv_change_mm": _change_mm(row, earlier.get(row["station"]))}
        for row in source.store.stations(time, time)
    ]
    return {**heading, "estimates": rows}


def series(source: Source, query: Query) -> Json:
    settled_s = source.settled_s()
    return {
        "estimates": [
            _judged(row) | {"may_change": datetime.fromisoformat(str(row["time"])).timestamp() > settled_s}
            for row in _series(source, query)
        ]
    }


def series_csv(source: Source, query: Query) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(STATION_COLUMNS)
    writer.writerows([inert(row.get(name)) for name in STATION_COLUMNS] for row in _series(source, query))
    return text.getvalue()


def sky(source: Source, query: Query) -> Json:
    if (found := source.store.sky(query.station(source.stations))) is None:
        raise ApiError(404, "the station has sent no slants")
    return {
        "time": rfc3339(found.time),
        "azimuth_edges_deg": AZIMUTH_EDGES_DEG,
        "elevation_edges_deg": ELEVATION_EDGES_DEG,
        "mean_mm": listed(found.mean_mm),
        "rms_mm": listed(found.rms_mm),
        "count": listed(found.count),
    }


def _series(source: Source, query: Query) -> list[Row]:
    station = query.station(source.stations)
    rows = source.store.stations(*query.span(source.store.latest_time()), station=station, limit=MAX_ROWS + 1)
    if len(rows) > MAX_ROWS:
        raise ApiError(400, f"start: the span holds more than {MAX_ROWS} rows; ask for a shorter one")
    return rows


def _judged(row: Row) -> Json:
    quality = str(row["quality"])
    return {**row, "trusted": is_trusted(quality), "faults": faults(quality)}


def _change_mm(row: Row, earlier: Row | None) -> float | None:
    """A faulty receiver's jump must not pass for weather."""
    if earlier is None or not all(is_trusted(str(each["quality"])) for each in (row, earlier)):
        return None
    now, then = row["pwv_mm"], earlier["pwv_mm"]
    return round(now - then, 3) if isinstance(now, float) and isinstance(then, float) else None

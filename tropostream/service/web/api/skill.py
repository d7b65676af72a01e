"""Answers about how far to trust the field and the stations: sounding scores, and lasting offsets."""

from tropostream.physics.timescales import rfc3339
from tropostream.records.estimates import as_row
from tropostream.records.offsets import OFFSET_COLUMNS, largest_first
from tropostream.records.scores import SCORE_COLUMNS, by_site, pooled, unscored
from tropostream.service.web.api.query import MAX_SPAN, Query
from tropostream.service.web.api.source import Json, Source

MAX_SOUNDINGS = 5_000


def scores(source: Source, query: Query) -> Json:
    start, end = query.span(source.store.latest_time(), MAX_SPAN)
    limit = int(query.number("limit", 0, MAX_SOUNDINGS, 200))
    found = source.store.scores(start, end)
    return {
        "start": rfc3339(start),
        "end": rfc3339(end),
        "pooled": whole._asdict() if (whole := pooled(found)) else None,
        "sites": [{"site": site, **figures._asdict()} for site, figures in by_site(found).items()],
        "unscored": unscored(found),
        "soundings": [as_row(score, SCORE_COLUMNS) for score in found[::-1][:limit]],
        "truncated": len(found) > limit,
    }


def offsets(source: Source, query: Query) -> Json:
    stations = source.stations if query.text("station") is None else [query.station(source.stations)]
    heading = source.heading(time := source.epoch(query))
    found = largest_first(source.store.newest_offsets(stations, time))
    return {**heading, "offsets": [as_row(each, OFFSET_COLUMNS) for each in found]}

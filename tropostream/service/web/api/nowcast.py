"""Answers about the stations' forecasts, and how they have turned out."""

from datetime import timedelta

from tropostream.physics.timescales import rfc3339
from tropostream.records.nowcasts import LEADS_S, pooled_by_lead, rounded
from tropostream.service.web.api.query import Query
from tropostream.service.web.api.source import Json, Source

_SCORED_SPAN = timedelta(days=7)


def forecasts(source: Source, query: Query) -> Json:
    stations = source.stations if query.text("station") is None else [query.station(source.stations)]
    heading = source.heading(time := source.epoch(query))
    rows = [each._asdict() for each in source.store.forecasts(time) if each.station in stations]
    return {**heading, "leads_s": LEADS_S, "forecasts": rows}


def scores(source: Source, query: Query) -> Json:
    start, end = query.span(source.store.latest_time(), _SCORED_SPAN)
    rows = [rounded(each)._asdict() for each in pooled_by_lead(source.store.forecast_scores(start, end))]
    return {"start": rfc3339(start), "end": rfc3339(end), "scores": rows}

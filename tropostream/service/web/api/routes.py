"""The API's paths, and the threads that answer them."""

import asyncio
import json
import re
import sqlite3
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from aiohttp import web
from aiohttp.typedefs import Handler

from tropostream.records.errors import TropostreamError
from tropostream.service.web.api import fields, nowcast, operations, skill, soundings, stations
from tropostream.service.web.api.events import Events
from tropostream.service.web.api.query import ApiError, Query
from tropostream.service.web.api.source import Json, Source

_Answer = Callable[[Source, Query], Json | str]

ROUTES: dict[str, tuple[_Answer, tuple[str, ...]]] = {
    "status": (operations.status, ()),
    "epochs": (operations.epochs, ("start", "end")),
    "stations": (stations.places, ()),
    "estimates": (stations.estimates, ("time",)),
    "series": (stations.series, ("station", "start", "end")),
    "series.csv": (stations.series_csv, ("station", "start", "end")),
    "sky": (stations.sky, ("station",)),
    "map": (fields.pwv_map, ("time",)),
    "slice": (fields.horizontal_slice, ("height_msl_m", "time")),
    "section": (fields.section, ("from_latitude", "from_longitude", "to_latitude", "to_longitude", "time")),
    "profile": (fields.profile, ("station", "time")),
    "sounding": (soundings.nearest, ("station", "time")),
    "nowcast": (nowcast.forecasts, ("station", "time")),
    "nowcast-scores": (nowcast.scores, ("start", "end")),
    "alerts": (operations.alerts, ("time", "station", "limit")),
    "health": (operations.health, ()),
    "scores": (skill.scores, ("start", "end", "limit")),
    "offsets": (skill.offsets, ("station", "time")),
    "outline": (operations.outline, ()),
}
"""Each path's answer, and the parameters that it takes."""


def add_api(application: web.Application, source: Source, events: Events) -> None:
    # Threads of its own, so that no number of readers can keep the engine waiting for one.
    threads = ThreadPoolExecutor(2, "api")

    def handler(answer: _Answer, known: tuple[str, ...]) -> Handler:
        async def handle(request: web.Request) -> web.Response:
            try:
                query = Query(request.query, known)
                response = await asyncio.wrap_future(threads.submit(_respond, answer, source, query))
            except ApiError as error:
                return web.json_response({"error": str(error)}, status=error.status)
            except (sqlite3.Error, TropostreamError) as error:
                return web.json_response({"error": f"the store cannot be read: {error}"}, status=503)
            return response

        return handle

    async def stop_threads(_: web.Application) -> None:
        await asyncio.to_thread(threads.shutdown, cancel_futures=True)

    for path, route in ROUTES.items():
        application.router.add_get(f"/api/v1/{path}", handler(*route))
    application.router.add_get("/api/v1/events", events.stream, allow_head=False)
    application.on_shutdown.append(events.close)
    application.on_cleanup.append(stop_threads)


def _respond(answer: _Answer, source: Source, query: Query) -> web.Response:
    body = answer(source, query)
    if isinstance(body, dict):
        return web.json_response(text=json.dumps(body, separators=(",", ":"), allow_nan=False))
    name = re.sub(r"[^A-Za-z0-9_-]", "_", query.text("station") or "")
    headers = {"Content-Disposition": f'attachment; filename="tropostream-{name}.csv"'}
    return web.Response(text=body, content_type="text/csv", headers=headers)

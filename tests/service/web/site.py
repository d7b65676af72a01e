"""The HTTP server over a store that a test fills by hand."""

import asyncio
import json
import sqlite3
import threading
from contextlib import AsyncExitStack, closing, contextmanager
from dataclasses import replace
from urllib.error import HTTPError
from urllib.parse import urlencode
from urllib.request import Request

import numpy as np

from tests.servers import DEADLINE_S, open_url
from tests.service.rig import at
from tropostream.records.alerts import Alert
from tropostream.records.estimates import EpochResult, FieldEstimate, StationEstimate
from tropostream.records.offsets import StationOffsets
from tropostream.records.scores import SoundingScore
from tropostream.records.sky import SKY_SHAPE, Sky
from tropostream.records.stations import Station
from tropostream.service.monitoring.metrics import Metrics
from tropostream.service.monitoring.status import Status
from tropostream.service.storage.database import DATABASE_NAME
from tropostream.service.storage.results import Store, StoredResult
from tropostream.service.storage.schema import migrate
from tropostream.service.web.api.events import Events
from tropostream.service.web.api.source import Source
from tropostream.service.web.server import serve
from tropostream.settings import Settings

MARKUP = '=<b>x</b> & <a href="y">%{x}'
STATIONS = (
    Station("WEST", -17.2, 179.2, 100),
    Station("EAST", -16.6, -179.4, 50),
    Station(MARKUP, -17.5, 179.9, 10),
)
"""A network across 180°."""


def estimate(station, epoch, pwv_mm, quality="good"):
    return StationEstimate(
        at(epoch), station, 2400, 2280, 120, 3, 0.8, -0.5, 280, pwv_mm, 0.5, quality, pressure_hpa=1000
    )


def plane_field(offset=0.0):
    """Linear in every direction, so that any cut through it is known: 60 − 5/km + 2/°N + 3/°E."""
    axes = np.array([0.0, 1000, 3000, 8000]), np.linspace(-18, -16, 5), np.linspace(178.5, 181.5, 7)
    height_m, latitude, longitude = np.meshgrid(*axes, indexing="ij")
    values = 60 - height_m / 200 + 2 * (latitude + 17) + 3 * (longitude - 180)
    ones, sigma_mm = np.ones(values.shape), 0.5 + (longitude[0] - 179.8) ** 2
    maps = 50 * ones[0], values[0] / 2 + offset, sigma_mm
    return FieldEstimate(*axes, values, 2 * ones, values - 4, *maps, ones, ones / 2, ones[0] / 2, values.size)


def alert(epoch, state="firing", **changes):
    usual = Alert(at(epoch), "WEST", "rise", state, 5.0, "one", "rise", "warning", at(10), "PWV rose")
    return replace(usual, **changes)


def result(epoch, stations=STATIONS, **changes):
    """The first station moistens by 6 mm an hour, and the others stay as they are."""
    rows = tuple(estimate(s.id, epoch, 30.0 + (0 if n else epoch / 2)) for n, s in enumerate(stations))
    sky = Sky(at(epoch), stations[0].id, *np.ones((3, *SKY_SHAPE)))
    usual = EpochResult(at(epoch), rows, plane_field(epoch / 4), {"stations": len(rows)}, skies=(sky,))
    return replace(usual, **changes)


def judged(epoch):
    """A result with sounding scores and offsets."""
    time = at(epoch)
    scores = (
        SoundingScore(time, "12843", time, "assimilate", "scored", 1, 3, 2, 1, 6, 5),
        SoundingScore(time, MARKUP, time, "score_only", "scored", 4, 3, 2, 0.6, 3, 5),
        SoundingScore(time, "BURST", time, "assimilate", "too_short"),
    )
    offsets = (
        StationOffsets(time, "WEST", 0, 0.1, 0, 0.1, -2, 0.9),
        StationOffsets(time, MARKUP, 0.6, 0.1, -0.8, 0.1, 0, 0.9),
    )
    return result(epoch, scores=scores, offsets=offsets)


class Site:
    def __init__(self, url, db, announce):
        self.url, self.db, self._announce = url, db, announce

    def add(self, *results):
        with self.db:
            for each in results:
                StoredResult.pack(each).insert(self.db)
        self._announce(results[-1])

    def change(self, work, *arguments):
        """Alter the database as the daemon would, and say so."""
        with self.db:
            work(self.db, *arguments)
        self._announce(None)

    def fetch(self, path, method="GET", **headers):
        """The status, the headers and the body."""
        try:
            reply = open_url(Request(self.url + path, method=method, headers=headers), timeout=DEADLINE_S)
        except HTTPError as error:
            reply = error
        with reply:
            return reply.status, reply.headers, reply.read().decode()

    def api(self, path, expect=200, **parameters):
        status, _, body = self.fetch(f"/api/v1/{path}?{urlencode(parameters)}")
        assert status == expect, body
        return json.loads(body)


@contextmanager
def serving(folder, stations=STATIONS, *, outline=None, grid=True, revise_s=None, is_replay=False, **http):
    """The server has a thread of its own, so that tests can block."""
    settings = Settings(
        stations=folder,
        epochs={"revise_s": revise_s},
        grid={"enabled": grid},
        http={"listen": "127.0.0.1:0", **http},
    )
    status, events, stack, loop = Status(), Events(), AsyncExitStack(), asyncio.new_event_loop()
    status.clear("broker")
    source = Source(
        settings, {s.id: s for s in stations}, Store(folder), status, outline, is_replay=is_replay
    )
    thread = threading.Thread(target=loop.run_forever)

    def run(work):
        return asyncio.run_coroutine_threadsafe(work, loop).result(DEADLINE_S)

    with closing(loop), closing(sqlite3.connect(folder / DATABASE_NAME)) as db:
        db.execute("PRAGMA journal_mode = WAL")
        migrate(db, folder)
        thread.start()
        try:
            url = run(stack.enter_async_context(serve(source, Metrics(), events)))
            yield Site(url, db, lambda each: loop.call_soon_threadsafe(events.announce, each))
        finally:
            run(stack.aclose())
            loop.call_soon_threadsafe(loop.stop)
            thread.join()

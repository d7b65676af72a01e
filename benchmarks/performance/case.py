"""Networks and messages to be timed. The geometry is the simulator's, and the delays are cheap stand-ins."""

import asyncio
import itertools
import json
import resource
import statistics
import tempfile
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path
from sqlite3 import Connection
from typing import Any

import numpy as np
from filterpy.kalman import KalmanFilter

from tropostream import Engine, Epoch, Settings, Station, decode
from tropostream.estimation.voxels.runner import Runner
from tropostream.formats.results.checkpoint import Checkpoint, read_checkpoint, write_checkpoint
from tropostream.physics.arrays import as_array
from tropostream.physics.mapping import niell_wet
from tropostream.service.connections.mqtt import Delivery
from tropostream.service.ingest.admission import Admission
from tropostream.service.monitoring.status import Status
from tropostream.service.sinks import configured_sinks
from tropostream.service.storage import outbox
from tropostream.service.storage.database import Database
from tropostream.service.storage.results import StoredResult
from tropostream.settings.estimation import EpochSettings
from tropostream.studies.simulation.network import random_network
from tropostream.studies.simulation.orbits import SATELLITES, look_angles

START = datetime(2025, 6, 21, tzinfo=UTC)
SLANTS, RUNS = 30, 5
REFERENCE_GRID = {"south": 44.75, "north": 49.25, "west": 15.7, "east": 22.3, "spacing_km": 33.4}


def reference_stations(count: int = 100) -> list[Station]:
    return list(random_network(count, 47, 19, 480))


def settings(**tables: Any) -> Settings:
    return Settings(stations=Path("unused"), **tables)


def traffic(stations: Sequence[Station], epoch: int, interval_s: int = 300) -> list[Delivery]:
    """For each station its highest satellites, with residuals."""
    moment, random = START + timedelta(seconds=epoch * interval_s), np.random.default_rng(epoch)
    latitude, longitude, height_m = as_array([(s.latitude, s.longitude, s.height_m) for s in stations]).T
    azimuth, elevation = look_angles(latitude, longitude, height_m, moment.timestamp())
    zwd_m = 0.15 * np.exp(-height_m[:, None] / 2200) + random.normal(0, 0.002, azimuth.shape)
    elevation = elevation.clip(7)
    wet_m = zwd_m * niell_wet(elevation, latitude_deg=latitude[:, None])
    sent = []
    for station, *sky in zip(stations, azimuth.round(3), elevation.round(3), wet_m.round(5), strict=True):
        slants = [
            {
                "satellite": SATELLITES[n],
                "azimuth_deg": sky[0][n],
                "elevation_deg": sky[1][n],
                "wet_m": sky[2][n],
            }
            for n in np.argsort(-sky[1])[:SLANTS]
        ]
        payload = json.dumps({"time": moment.isoformat(), "slants": slants}, separators=(",", ":"))
        sent.append(Delivery(f"tropostream/v1/slants/{station.id}", payload.encode()))
    return sent


def whole_epochs(
    engine: Engine, chosen: Settings, stations: Sequence[Station], numbers: Iterable[int]
) -> list[float]:
    """Seconds for each epoch from its messages' bytes, through the journal, to the store and the outbox."""

    async def run(folder: Path) -> list[float]:
        interval_s, took_s = chosen.epochs.interval_s, []
        sinks = configured_sinks(
            chosen.model_copy(update={"influxdb": settings(influxdb={"database": "x"}).influxdb}), stations
        )
        admission = Admission({station.id for station in stations}, EpochSettings(max_future_s=1e10))
        async with Database(folder, Status()) as database:
            for number in numbers:
                sent, began_s = traffic(stations, number, interval_s), time.perf_counter()
                await database.transact(admission.admit, sent, time.time())
                messages = tuple(decode(delivery.topic, delivery.payload) for delivery in sent)
                result = engine.step(Epoch(messages[0].time, messages))
                records = {sink.name: sink.encode(result) for sink in sinks}
                await database.transact(_commit, StoredResult.pack(result), records)
                took_s.append(time.perf_counter() - began_s)
        for sink in sinks:
            await sink.close()
        return took_s

    with tempfile.TemporaryDirectory() as folder:
        return asyncio.run(run(Path(folder)))


def _commit(db: Connection, stored: StoredResult, records: dict[str, list[str]]) -> None:
    stored.insert(db)
    for sink, lines in records.items():
        outbox.post(db, sink, stored.epoch_s, lines)


class Running:
    """An engine that has run for a few epochs, so that every stage is at work."""

    def __init__(self, chosen: Settings, stations: Sequence[Station], runner: Runner | None = None) -> None:
        self.engine, self._numbers = Engine(chosen, stations, _runner=runner), itertools.count(1)
        self._epochs = partial(whole_epochs, self.engine, chosen, stations)
        self._another = partial(Engine, chosen, stations)
        self.epoch_s(6)

    def epoch_s(self, count: int = 6) -> float:
        """The mean of the next epochs."""
        return statistics.mean(self._epochs(itertools.islice(self._numbers, count)))

    def handover_s(self) -> float:
        """What a pass costs besides its epochs: a checkpoint written, and a second engine loaded from it."""
        laps_s: list[float] = []
        with tempfile.TemporaryDirectory() as folder, stopwatch(laps_s):
            write_checkpoint(path := Path(folder, "checkpoint"), Checkpoint(0, self.engine.snapshot()))
            self._another().restore(read_checkpoint(path).snapshot)
        return laps_s[0]


def spread(values: Iterable[float], form: str = ".1f") -> str:
    """The median, and the range."""
    low, median, high = (format(each, form) for each in np.percentile([*values], [0, 50, 100]))
    return f"{median} ({low} to {high})"


def filterpy_s(states: int, rows: int, epochs: int = 1) -> float:
    """The time of the textbook filter's predict and update alone."""
    dense, laps_s = KalmanFilter(states, rows), list[float]()
    dense.F, dense.H = 0.99 * np.eye(states), np.random.default_rng(0).random((rows, states)) / states
    with stopwatch(laps_s):
        for _ in range(epochs):
            dense.predict()
            dense.update(np.zeros(rows))
    return laps_s[0]


def peak_bytes() -> int:
    return 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


@contextmanager
def stopwatch(laps_s: list[float]) -> Iterator[None]:
    began_s = time.perf_counter()
    yield
    laps_s.append(time.perf_counter() - began_s)

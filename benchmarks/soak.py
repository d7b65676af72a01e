"""A simulated year through the journal, engine, store, outbox and retention: does anything creep?

Three stations send a zenith delay every epoch and a met reading every hour, with seasons, weather,
outages, late data and some garbage. The broker is left out, and the InfluxDB sink counts its lines in place
of sending them. The retention is the default one.
"""

import argparse
import asyncio
import json
import logging
import math
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tropostream.estimation.engine import Engine
from tropostream.estimation.voxels.runner import LocalRunner
from tropostream.formats.results.checkpoint import read_checkpoint
from tropostream.formats.station_list import load_stations
from tropostream.physics.timescales import rfc3339, utc
from tropostream.service.connections.mqtt import Delivery
from tropostream.service.ingest.admission import Admission
from tropostream.service.monitoring.metrics import Metrics
from tropostream.service.monitoring.status import Status
from tropostream.service.sinks.courier import Courier
from tropostream.service.sinks.influxdb import InfluxSink
from tropostream.service.sinks.sink import Refusal
from tropostream.service.stepping.stepper import Stepper
from tropostream.service.storage import progress
from tropostream.service.storage.database import Database, checkpoint_path
from tropostream.service.storage.retention import DAY_S, Retention
from tropostream.settings import Settings, load_settings

START_S = int(datetime(2023, 1, 1, tzinfo=UTC).timestamp())
STATIONS = {"AAAA": (47.0, 19.0), "BBBB": (47.3, 19.3), "CCCC": (46.9, 19.5)}
CONFIG = """stations = "stations.csv"
[grid]
south = 46.8
north = 47.4
west = 18.8
east = 19.7
spacing_km = 80
levels_msl_m = [0, 2000, 10000]
[influxdb]
url = "http://127.0.0.1:8086"
database = "soak"
[storage]
checkpoint_interval_s = 1e9
"""
PROMPT = "settle_s = 0.01\nrevise_share = 1"
"""The keys of `[epochs]` that keep a revision from waiting on the clock."""


class Day(NamedTuple):
    """The state at the end of a day. The covariance is scaled to unit variances, and is the checkpoint's."""

    number: int
    epochs: int
    failed_epochs: int
    asymmetry: float
    least_eigenvalue: float
    memory_mb: float
    disk_mb: float


class _CountingSink(InfluxSink):
    lines = 0

    async def deliver(self, records: Sequence[str]) -> list[Refusal]:
        self.lines += len(records)
        return []


def traffic(days: int, interval_s: int) -> Iterator[tuple[list[int], list[Delivery], list[Delivery]]]:
    """Each day's epochs, its messages, and those that come after its end.

    The network is out from day 200 to 207, and BBBB one day in ten. CCCC's last two hours come late.
    """
    random, weather = np.random.default_rng(1), 0.0
    memory = math.exp(-interval_s / (2 * DAY_S))
    for day in range(days):
        ends_s, batch = [], [Delivery("tropostream/v1/zenith/AAAA", b"garbage of day %d" % day)]
        late: list[Delivery] = []
        for end_s in range(START_S + day * DAY_S + interval_s, START_S + (day + 1) * DAY_S + 1, interval_s):
            weather = memory * weather + math.sqrt(1 - memory**2) * random.normal()
            if 200 <= day < 207:
                continue
            ends_s.append(end_s)
            summer = -math.cos(2 * math.pi * (day - 20) / 365)
            for station in STATIONS:
                if station == "BBBB" and day % 10 == 3:
                    continue
                zwd_m = (0.11 + 0.06 * summer) * math.exp(0.25 * weather) + random.normal(0, 0.003)
                is_late = station == "CCCC" and -end_s % DAY_S < 7200
                (late if is_late else batch).append(_message("zenith", station, end_s, zwd_m=zwd_m))
                if end_s % 3600 == 0:
                    warmth_c = 11 + 11 * summer - 4 * math.cos(2 * math.pi * end_s / DAY_S) + weather
                    air = {"pressure_hpa": 1002 - 6 * weather, "humidity_pct": 70 + 20 * math.tanh(weather)}
                    batch.append(_message("met", station, end_s, temperature_c=warmth_c, **air))
        yield ends_s, batch, late


def _message(kind: str, station: str, time_s: int, **values: float) -> Delivery:
    payload = {"time": rfc3339(utc(time_s))} | {name: round(value, 4) for name, value in values.items()}
    return Delivery(f"tropostream/v1/{kind}/{station}", json.dumps(payload).encode())


def configure(folder: Path, more: str = "") -> Settings:
    """`more` continues the `[storage]` table."""
    rows = [f"{name},{latitude},{longitude},150,110" for name, (latitude, longitude) in STATIONS.items()]
    (folder / "stations.csv").write_text("\n".join(["id,latitude,longitude,height_m,height_msl_m", *rows]))
    (folder / "soak.toml").write_text(CONFIG + more)
    return load_settings(folder / "soak.toml")


async def soak(settings: Settings, days: int, report: Callable[[Day], None]) -> int:
    """Returns the number of lines that reached the sink."""
    stations, metrics, status = load_stations(settings), Metrics(), Status()
    assert settings.influxdb
    sink = _CountingSink(settings.influxdb, stations)
    admission = Admission(STATIONS, settings.epochs)
    async with Database(settings.storage.directory, status) as database, asyncio.TaskGroup() as tasks:
        courier = Courier(sink, database, metrics, status)
        stepper = Stepper(settings, stations, database, [sink], metrics, status, lambda _: None)
        retention = Retention(settings, database, metrics, [sink.name])
        await stepper.resume()
        running = [tasks.create_task(stepper.run()), tasks.create_task(courier.run())]
        for number, (ends_s, batch, late) in enumerate(traffic(days, settings.epochs.interval_s), start=1):
            for messages, closing_s in ((batch, ends_s), (late, [])):
                await database.transact(admission.admit, messages, START_S + number * DAY_S)
                for end_s in closing_s[-1:]:
                    await database.transact(
                        progress.close, closing_s, end_s, end_s, settings.epochs.horizon_s
                    )
                stepper.wake()
                while await database.transact(progress.first_pending_s) < math.inf:  # noqa: ASYNC110
                    await asyncio.sleep(0.02)
            await asyncio.sleep(0.02)
            courier.wake()
            await courier.resting.wait()
            await stepper.seal()
            await retention.prune()
            report(_measure(settings, metrics, number))
        for task in running:
            task.cancel()
    await sink.close()
    return sink.lines


def _measure(settings: Settings, metrics: Metrics, number: int) -> Day:
    runner = LocalRunner()
    engine = Engine(settings, load_stations(settings), _runner=runner)
    engine.restore(read_checkpoint(checkpoint_path(settings)).snapshot)
    covariance = runner.filters[0].state.covariance()
    sigma = np.sqrt(np.diag(covariance))
    correlation = covariance / sigma[:, None] / sigma
    value = metrics.registry.get_sample_value
    return Day(
        number,
        int(value("tropostream_epochs_total") or 0),
        int(value("tropostream_failed_epochs_total") or 0),
        float(np.abs(correlation - correlation.T).max()),
        float(np.linalg.eigvalsh(correlation)[0]),
        (value("process_resident_memory_bytes") or math.nan) / 1e6,
        sum(path.stat().st_size for path in settings.storage.directory.iterdir()) / 1e6,
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=372, help="default: a year of data, and the outage")
    parser.add_argument("--interval-s", type=int, default=300, help="an epoch's length; default: 300")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)  # Each day some garbage expires.
    days: list[Day] = []
    began_s = time.monotonic()

    def report(day: Day) -> None:
        days.append(day)
        if day.number % 15 == 1:
            print(f"{day}, {time.monotonic() - began_s:.0f} s", flush=True)

    # In memory, a sync costs nothing.
    with tempfile.TemporaryDirectory(dir="/dev/shm" if Path("/dev/shm").is_dir() else None) as folder:
        settings = configure(Path(folder), f"[epochs]\ninterval_s = {arguments.interval_s}\n{PROMPT}")
        lines = asyncio.run(soak(settings, arguments.days, report))
    print(f"{days[-1]}, {time.monotonic() - began_s:.0f} s, {lines} lines delivered")
    asymmetry, least = max(day.asymmetry for day in days), min(day.least_eigenvalue for day in days)
    print(f"of all days: asymmetry {asymmetry:.1e}, least eigenvalue {least:.1e}")
    is_sound = asymmetry < 1e-9 and least > 0 and not days[-1].failed_epochs
    if len(days) >= 200:
        for name in ("memory_mb", "disk_mb"):
            early, late = (max(getattr(day, name) for day in part) for part in (days[90:120], days[120:]))
            print(f"{name}: at most {early:.1f} on days 91 to 120, and {late:.1f} after")
            is_sound &= late < 1.1 * early
    return 0 if is_sound else 1


if __name__ == "__main__":
    raise SystemExit(main())

"""A small network, and the daemon around it: in this process or as its own."""

import asyncio
import csv
import json
import math
import os
import subprocess
import sys
from contextlib import asynccontextmanager, closing, contextmanager
from datetime import UTC, datetime, timedelta
from urllib.error import HTTPError

from prometheus_client.parser import text_string_to_metric_families

from tests.servers import DEADLINE_S, eventually, open_url, wait_until
from tropostream.estimation.engine import Engine
from tropostream.estimation.epochs.grouping import group_epochs
from tropostream.formats.station_list import load_stations
from tropostream.records.messages import decode
from tropostream.service.connections.mqtt import connect
from tropostream.service.daemon import Daemon
from tropostream.service.storage.database import open_read_only
from tropostream.service.storage.progress import first_pending_s
from tropostream.service.storage.results import Store
from tropostream.settings import load_settings

START = datetime(2024, 2, 9, 12, tzinfo=UTC)
STATIONS = {"AAAA": (47.0, 19.0), "BBBB": (47.4, 19.5), "C, =é": (46.8, 19.7)}
ENVIRONMENT = os.environ | {"OPENBLAS_NUM_THREADS": "1"}


def at(epoch):
    return START + timedelta(minutes=5 * epoch)


def zenith(station, epoch, zwd_m=None):
    zwd_m = zwd_m or 0.1 + 0.001 * (epoch % 7) + 0.002 * len(station)
    payload = {"time": at(epoch).isoformat(), "zwd_m": zwd_m}
    return f"tropostream/v1/zenith/{station}", json.dumps(payload).encode()


def traffic(epochs):
    return [zenith(station, epoch) for epoch in epochs for station in STATIONS]


def configure(folder, broker_url, *, influxdb=None, mqtt="", more=""):
    """Write a configuration and its station list, and return its path."""
    rows = [f'"{name}",{lat},{lon},150,110' for name, (lat, lon) in STATIONS.items()]
    (folder / "stations.csv").write_text("\n".join(["id,latitude,longitude,height_m,height_msl_m", *rows]))
    if influxdb:
        more += f'\n[influxdb]\nurl = "{influxdb.url}"\ndatabase = "{influxdb.database}"'
    path = folder / "tropostream.toml"
    path.write_text(
        'stations = "stations.csv"\n'
        "[grid]\nspacing_km = 80\nlevels_msl_m = [0, 1000, 3000, 10000]\n"
        "[epochs]\nsettle_s = 0.2\n"
        f'[mqtt]\nurl = "{broker_url}"\n{mqtt}\n'
        f'[http]\nlisten = "127.0.0.1:0"\n{more}\n'
    )
    return path


def undisturbed(settings, messages):
    """The results of an engine that is handed the messages directly."""
    engine = Engine(settings, load_stations(settings))
    epochs = group_epochs((decode(*message) for message in messages), settings.epochs.interval_s)
    return [engine.step(epoch) for epoch in epochs]


def rows(results):
    return [estimate.row() for result in results for estimate in result.stations]


def without_empty(row):
    return {name: value for name, value in row.items() if value not in (None, "")}


def present(table):
    """Rows in a fixed order and without their empty values, which InfluxDB does not keep."""
    return sorted(map(without_empty, table), key=lambda row: (row["time"], row["station"]))


def read_rows(path):
    """A `stations.csv` as `present` gives rows."""
    with path.open(newline="", encoding="utf-8") as file:
        return [
            {
                name: text if name in ("time", "station", "quality") else float(text)
                for name, text in row.items()
            }
            for row in present(csv.DictReader(file))
        ]


async def publish(broker_settings, messages):
    async with connect(broker_settings, client_id="stations") as client:
        for topic, payload in messages:
            await client.publish(topic, payload, qos=1)


def select(settings, query):
    with closing(open_read_only(settings.storage.directory)) as db:
        return db.execute(query).fetchall()


def is_drained(settings):
    """Whether every sink has answered for all that is stored.

    Ask this before reading InfluxDB, which shows part of a batch while it is still writing the rest.
    """
    return not select(settings, "SELECT 1 FROM outbox")


def has_converged(settings):
    """Whether the store and the sinks know of every message in a closed epoch."""
    return Store(settings.storage.directory).read(first_pending_s) == math.inf and is_drained(settings)


async def converged(settings):
    await eventually(lambda: has_converged(settings))


def get(url):
    try:
        with open_url(url, timeout=DEADLINE_S) as reply:
            return reply.status, reply.read().decode()
    except HTTPError as error:
        return error.code, error.read().decode()


def metric(http_url, name, **labels):
    families = text_string_to_metric_families(get(f"{http_url}/metrics")[1])
    samples = (sample for family in families for sample in family.samples)
    return sum(
        s.value for s in samples if s.name == f"tropostream_{name}" and labels.items() <= s.labels.items()
    )


@asynccontextmanager
async def running(config, results=None):
    """A daemon in this process, which appends to `results`."""
    settings = load_settings(config)
    daemon = Daemon(settings, load_stations(settings), on_result=None if results is None else results.append)
    run, ready = asyncio.create_task(daemon.run()), asyncio.create_task(daemon.ready.wait())
    try:
        await asyncio.wait([run, ready], timeout=DEADLINE_S, return_when=asyncio.FIRST_COMPLETED)
        assert ready.done()
        yield daemon
    finally:
        ready.cancel()
        daemon.stop()
        await asyncio.wait_for(run, DEADLINE_S)


def command(*arguments):
    return [sys.executable, "-m", "tropostream", *map(str, arguments)]


@contextmanager
def process(config, **variables):
    """`tropostream run`, once it has subscribed. The process gains `log`, the path of its log."""
    log = config.with_name("daemon.log")
    with log.open("wb") as stream:
        daemon = subprocess.Popen(
            command("run", "--config", config), stderr=stream, env=ENVIRONMENT | variables
        )
    daemon.log = log
    try:
        wait_until(lambda: '"subscribed"' in log.read_text() or daemon.poll() is not None)
        assert daemon.poll() is None, log.read_text()
        yield daemon
    finally:
        daemon.kill()
        daemon.wait()

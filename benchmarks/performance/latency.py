"""From an epoch's last message to its points in InfluxDB: the daemon, in a process of its own, between real
Mosquitto and InfluxDB, with the reference case and default settings."""

import asyncio
import multiprocessing
import signal
import statistics
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import closing
from importlib import import_module
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

from benchmarks.performance import case
from tropostream import Engine, Epoch, EpochResult, Settings, Station
from tropostream.service.connections.mqtt import connect
from tropostream.service.daemon import Daemon
from tropostream.service.storage.database import open_read_only

servers = import_module("tests.servers")  # by name, as the tests have no types

EPOCHS = 16
LEARNING = 2
"""The first epochs after a start wait for `epochs.settle_s`, and are left out."""

_DELIVERED = (
    "SELECT 1 FROM health WHERE epoch_s = ? AND NOT EXISTS (SELECT 1 FROM outbox WHERE sink = 'influxdb')"
)


class Lap(NamedTuple):
    whole_s: float
    step_s: float
    pause_s: float
    """The longest that a 10 ms sleep has taken on the daemon's event loop, since the step before."""


def serve(settings: Settings, stations: Sequence[Station], reports: Connection) -> None:
    """The daemon. It reports once when it is ready, and then after each of the engine's steps."""
    step, sleeps_s = Engine.step, [0.0]

    def timed(engine: Engine, epoch: Epoch) -> EpochResult:
        began_s = time.perf_counter()
        result = step(engine, epoch)
        reports.send((time.perf_counter() - began_s, max(sleeps_s)))
        sleeps_s[:] = [0.0]
        return result

    async def run() -> None:
        daemon = Daemon(settings, stations)
        asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, daemon.stop)
        running = asyncio.create_task(daemon.run())
        await daemon.ready.wait()
        reports.send(None)
        while not running.done():
            with case.stopwatch(sleeps_s):
                await asyncio.sleep(0.01)
        await running

    with patch.object(Engine, "step", timed):
        asyncio.run(run())


async def feed(
    settings: Settings, stations: Sequence[Station], influxdb: Any, reports: Connection
) -> list[Lap]:
    """All stations send at once. The clock stops when InfluxDB has answered for the epoch's last point."""
    laps = []
    async with connect(settings.mqtt, client_id="stations") as client:
        for epoch in range(1, EPOCHS + 1):
            *others, last = case.traffic(stations, epoch)
            end_s = int(case.START.timestamp()) + settings.epochs.interval_s * epoch
            await asyncio.gather(*(client.send(each.topic, each.payload.decode()) for each in others))
            began_s = time.perf_counter()
            await client.send(last.topic, last.payload.decode())
            with closing(open_read_only(settings.storage.directory)) as db:
                while not db.execute(_DELIVERED, (end_s,)).fetchall():
                    assert time.perf_counter() < began_s + servers.DEADLINE_S, "no result came"
                    await asyncio.sleep(0.005)
            laps.append(Lap(time.perf_counter() - began_s, *reports.recv()))
            (found,) = influxdb.query(f"SELECT count(pwv_mm) FROM troposphere WHERE time = {end_s}s")
            assert found["count"] == len(stations), f"the first result has only {found['count']} stations"
            # A real network leaves the daemon time for its checkpoints and the other sinks.
            await asyncio.sleep(0.5)
    return laps[LEARNING:]


def one_run(stations: Sequence[Station]) -> list[Lap]:
    with (
        tempfile.TemporaryDirectory() as folder,
        servers.Mosquitto(Path(folder, "broker")) as broker,
        servers.InfluxDB(Path(folder, "influx")) as influxdb,
    ):
        settings = case.settings(
            grid=case.REFERENCE_GRID,
            mqtt={"url": broker.url},
            influxdb={"url": influxdb.url, "database": influxdb.database},
            storage={"directory": Path(folder, "storage")},
            http={"listen": "127.0.0.1:0"},
        )
        reports, its_end = multiprocessing.Pipe(duplex=False)
        daemon = multiprocessing.get_context("spawn").Process(
            target=serve, args=(settings, stations, its_end)
        )
        daemon.start()
        try:
            assert reports.poll(servers.DEADLINE_S), "the daemon did not start"
            reports.recv()
            return asyncio.run(feed(settings, stations, influxdb, reports))
        finally:
            daemon.terminate()
            daemon.join()


def main(stations: int = 100, runs: int = case.RUNS) -> None:
    found = [one_run(case.reference_stations(stations)) for _ in range(runs)]
    less_s = [[lap.whole_s - lap.step_s for lap in laps] for laps in found]
    medians_s = [statistics.median(each) for each in less_s]
    whole_s = statistics.median(statistics.median(lap.whole_s for lap in laps) for laps in found)
    print(
        f"last message to InfluxDB, less the step, median of {runs} runs of {EPOCHS - LEARNING} epochs: "
        f"{statistics.median(medians_s):.2f} s (runs from {min(medians_s):.2f} to {max(medians_s):.2f} s; "
        f"slowest epoch {max(map(max, less_s)):.2f} s); with the step {whole_s:.2f} s"
    )
    pause_s = max(lap.pause_s for laps in found for lap in laps)
    print(f"event loop: 10 ms sleeps took at most {1000 * pause_s:.0f} ms")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

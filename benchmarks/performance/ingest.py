"""The real daemon between real Mosquitto and InfluxDB: its rate of ingest, its latency and its event loop."""

import asyncio
import statistics
import tempfile
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.performance import case
from tropostream import Settings, Station
from tropostream.service.connections.mqtt import Delivery, connect, subscribe
from tropostream.service.daemon import Daemon
from tropostream.service.ingest.gate import Gate
from tropostream.service.ingest.subscriber import TOPICS, Subscriber
from tropostream.service.monitoring.metrics import Metrics
from tropostream.service.monitoring.status import Status
from tropostream.service.storage.database import Database

servers = import_module("tests.servers")  # by name, as the tests have no types

TRIALS = 9
"""One trial's ratio can be off by a quarter."""


async def send(settings: Settings, messages: Sequence[Delivery]) -> None:
    async with connect(settings.mqtt, client_id="stations") as client:
        for first in range(0, len(messages), 100):
            await asyncio.gather(
                *(client.publish(m.topic, m.payload, qos=1) for m in messages[first : first + 100])
            )


async def rates(
    settings: Settings, stations: Sequence[Station], messages: Sequence[Delivery]
) -> tuple[float, float]:
    """Messages a second out of one backlog: for a bare consumer, and into the journal."""
    for client_id in ("bare", settings.mqtt.client_id):
        async with connect(settings.mqtt, client_id=client_id, persistent=True) as client:
            await subscribe(client, TOPICS)
    await send(settings, messages)

    took_s: list[float] = []
    with case.stopwatch(took_s):
        async with connect(settings.mqtt, client_id="bare", persistent=True) as client:
            for _ in messages:
                await anext(client.messages)
    metrics = Metrics()
    async with Database(settings.storage.directory, Status()) as database:
        gate = Gate(settings, stations, database, metrics, Status(), lambda: None)
        ingest = Subscriber(settings, gate, metrics, Status(), asyncio.Event())
        await gate.resume(None)
        with case.stopwatch(took_s):
            task = asyncio.create_task(ingest.run())
            while metrics.registry.get_sample_value("tropostream_messages_total", {"kind": "slants"}) != len(
                messages
            ):
                await asyncio.wait([task], timeout=0.02)
                assert not task.done(), task.result()
        task.cancel()
        await asyncio.wait([task])
    return len(messages) / took_s[0], len(messages) / took_s[1]


@asynccontextmanager
async def pauses(found_s: list[float]) -> AsyncIterator[None]:
    """How much later than asked the event loop wakes a sleeper."""

    async def watch() -> None:
        while True:
            with case.stopwatch(found_s):
                await asyncio.sleep(0.01)

    task = asyncio.create_task(watch())
    yield
    task.cancel()


async def latencies(
    settings: Settings, stations: Sequence[Station], influxdb: Any
) -> tuple[list[float], list[float]]:
    """Seconds from each epoch's last message to its points being queried back, and the loop's pauses."""
    daemon = Daemon(settings, stations)
    running = asyncio.create_task(daemon.run())
    await daemon.ready.wait()
    took_s: list[float] = []
    pauses_s: list[float] = []
    for epoch in range(1, 41):
        await send(settings, case.traffic(stations, epoch))
        query = (
            f"SELECT count(pwv_mm) FROM troposphere WHERE time = {int(case.START.timestamp()) + 300 * epoch}s"
        )
        async with pauses(pauses_s):
            with case.stopwatch(took_s):
                await servers.eventually(lambda query=query: influxdb.query(query))
    daemon.stop()
    await running
    return took_s[2:], pauses_s


def main() -> None:
    stations = case.reference_stations()
    with tempfile.TemporaryDirectory() as folder:

        def configured(name: str, broker: Any, **tables: Any) -> Settings:
            storage, http = {"directory": Path(folder, name)}, {"listen": "127.0.0.1:0"}
            return case.settings(
                grid=case.REFERENCE_GRID, mqtt={"url": broker.url}, storage=storage, http=http, **tables
            )

        backlog = [message for epoch in range(1, 201) for message in case.traffic(stations, epoch)]
        pairs = []
        for trial in range(TRIALS):
            with servers.Mosquitto(Path(folder, f"broker{trial}")) as broker:
                pairs.append(asyncio.run(rates(configured(f"rates{trial}", broker), stations, backlog)))
        bare, ours = np.array(pairs).T
        low, median, high = np.percentile(ours / bare, [0, 50, 100])
        print(
            f"ingest, median of {TRIALS}: {np.median(ours):,.0f} messages a second, "
            f"{median:.0%} of a bare consumer's rate ({low:.0%} to {high:.0%})",
            flush=True,
        )
        with (
            servers.Mosquitto(Path(folder, "second")) as broker,
            servers.InfluxDB(Path(folder, "influx")) as influxdb,
        ):
            chosen = configured(
                "latency", broker, influxdb={"url": influxdb.url, "database": influxdb.database}
            )
            took_s, pauses_s = asyncio.run(latencies(chosen, stations, influxdb))
    print(
        f"latency over {len(took_s)} epochs, with epochs.settle_s = {chosen.epochs.settle_s:g}: "
        f"median {statistics.median(took_s):.2f} s, 99th percentile {np.percentile(took_s, 99):.2f} s"
    )
    print(f"event loop: 10 ms sleeps took at most {1000 * max(pauses_s):.0f} ms")


if __name__ == "__main__":
    main()

"""The rate of ingest, from a real Mosquitto into the journal."""

import asyncio
import tempfile
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

import numpy as np

from benchmarks.performance import case
from tropostream import Settings, Station
from tropostream.service.connections.mqtt import Delivery, connect, subscribe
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


def main() -> None:
    stations = case.reference_stations()
    with tempfile.TemporaryDirectory() as folder:
        backlog = [message for epoch in range(1, 201) for message in case.traffic(stations, epoch)]
        pairs = []
        for trial in range(TRIALS):
            with servers.Mosquitto(Path(folder, f"broker{trial}")) as broker:
                storage = {"directory": Path(folder, f"rates{trial}")}
                settings = case.settings(mqtt={"url": broker.url}, storage=storage)
                pairs.append(asyncio.run(rates(settings, stations, backlog)))
        bare, ours = np.array(pairs).T
        low, median, high = np.percentile(ours / bare, [0, 50, 100])
        print(
            f"ingest, median of {TRIALS}: {np.median(ours):,.0f} messages a second, "
            f"{median:.0%} of a bare consumer's rate ({low:.0%} to {high:.0%})",
            flush=True,
        )


if __name__ == "__main__":
    main()

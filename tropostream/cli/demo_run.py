"""The demo's wiring: simulator → embedded broker → daemon → page and terminal."""

import asyncio
import itertools
from collections.abc import AsyncIterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from tropostream.cli.demo_view import View
from tropostream.cli.desktop import open_browser, require_free, stop_event
from tropostream.records.estimates import EpochResult
from tropostream.records.messages import Message
from tropostream.service.connections.embedded_broker import embedded_broker
from tropostream.service.connections.feeder import publish
from tropostream.service.daemon import Daemon
from tropostream.service.monitoring.logs import configure_logs
from tropostream.settings import Settings
from tropostream.settings.estimation import EpochSettings
from tropostream.settings.service import HttpSettings, MqttSettings, StorageSettings
from tropostream.studies.simulation.features import Cell, Eddies, Front
from tropostream.studies.simulation.network import centre, landscape_network
from tropostream.studies.simulation.scoring import Scorer
from tropostream.studies.simulation.simulator import Simulation
from tropostream.studies.simulation.weather import Weather

INTERVAL = timedelta(minutes=5)
HISTORY = timedelta(hours=3)
"""Sent as fast as the daemon takes it. After that, an epoch goes out every `PACE_S`."""
PACE_S = 1.5
_EPOCHS_IN_FLIGHT = 2
"""The next epoch's delays are what closes an epoch."""


async def run_demo(port: int, epochs: int | None) -> None:
    """Run until a signal, or until `epochs` results have been shown."""
    stopping = stop_event()
    require_free(port)
    with TemporaryDirectory(prefix="tropostream-demo-") as folder:
        async with embedded_broker() as broker_url:
            try:
                await _Demo(_settings(broker_url, port, Path(folder)), stopping).run(epochs)
            except ExceptionGroup as failures:
                raise failures.exceptions[0] from None


class _Demo:
    def __init__(self, settings: Settings, stopping: asyncio.Event) -> None:
        self._settings, self._stopping = settings, stopping
        self._start = datetime.now(UTC).replace(minute=0, second=0, microsecond=0) - HISTORY
        self._simulation = _scenario(self._start)
        self._results: asyncio.Queue[EpochResult] = asyncio.Queue()
        self._room = asyncio.Semaphore(_EPOCHS_IN_FLIGHT)

    async def run(self, epochs: int | None) -> None:
        stations = self._simulation.stations
        daemon = Daemon(self._settings, stations, on_result=self._results.put_nowait, is_simulated=True)
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(daemon.run())
            parts = tasks.create_task(self._send(daemon)), tasks.create_task(self._show(daemon, epochs))
            await self._stopping.wait()
            # Python 3.11's wait_for, which aiomqtt uses, can swallow a cancellation.
            for part in parts:
                while part.cancel():
                    await asyncio.wait([part], timeout=1)
            daemon.stop()

    async def _send(self, daemon: Daemon) -> None:
        await daemon.ready.wait()
        await publish(self._settings.mqtt, self._messages())

    async def _messages(self) -> AsyncIterator[Message]:
        for number in itertools.count(1):
            await self._room.acquire()
            time = self._start + number * INTERVAL
            for message in await asyncio.to_thread(self._simulation.messages, time, INTERVAL.seconds):
                yield message
            await asyncio.sleep(PACE_S if number * INTERVAL > HISTORY else 0)

    async def _show(self, daemon: Daemon, epochs: int | None) -> None:
        await daemon.ready.wait()
        scorer = Scorer(self._simulation)
        with View(len(self._simulation.stations), daemon.http_url, self._settings.mqtt.url) as view:
            # Only now, so that the log goes above the live display and not through it.
            configure_logs(level="warning", as_json=False)
            for _ in itertools.islice(itertools.count(), epochs):
                result = await self._results.get()
                self._room.release()
                view.show(result, scorer.score(result))
                if result.time == self._start + HISTORY:
                    open_browser(daemon.http_url)
        self._stopping.set()


def _scenario(start: datetime) -> Simulation:
    """Calm, warm air in the summer hemisphere. The first front enters the network as the history ends."""
    stations = landscape_network(is_northern=5 <= start.month <= 10)
    front = Front(pwv_step_mm=12, slope=1 / 20, speed_m_s=15, arrival_h=5.8, every_h=12)
    eddies = Eddies(low=0.03, aloft=0.08)
    cell = Cell(every_h=12)
    weather = Weather(*centre(stations), start, temperature_c=24, eddies=eddies, front=front, cell=cell)
    return Simulation(stations, weather)


def _settings(broker_url: str, port: int, folder: Path) -> Settings:
    """Built without reading the environment, which may name a real broker, database or state folder."""
    return Settings.model_construct(
        stations=folder / "stations.csv",
        # The simulated clock starts hours behind the real one, and soon overtakes it.
        epochs=EpochSettings(interval_s=INTERVAL.seconds, max_future_s=1e10),
        mqtt=MqttSettings(url=broker_url),
        http=HttpSettings(listen=f"127.0.0.1:{port}", stale_after_s=1e10),
        storage=StorageSettings(directory=folder),
    )

"""The daemon: broker → journal → engine → store and outbox → sinks."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from contextlib import AsyncExitStack, suppress

from tropostream.model.estimates import EpochResult
from tropostream.model.settings import Settings
from tropostream.model.stations import Station
from tropostream.service import outbox
from tropostream.service.api.events import Events
from tropostream.service.api.source import Source
from tropostream.service.database import Database
from tropostream.service.http import serve
from tropostream.service.ingest import Ingest
from tropostream.service.metrics import Metrics
from tropostream.service.outline import read_outline
from tropostream.service.sinks import configured_sinks
from tropostream.service.status import Status
from tropostream.service.stepper import Stepper
from tropostream.service.store import Store

DRAIN_S = 3.0
"""How long a daemon that is stopping goes on delivering. The rest waits in the outbox."""

log = logging.getLogger(__name__)


class Daemon:
    """One run of the service. `on_result` is called on the event loop as each new epoch is stored.

    `ready` is set once the daemon is subscribed and serving. From then on `http_url` has the real port.
    With `is_simulated` the page and the API say that the data is not real.
    """

    def __init__(
        self,
        settings: Settings,
        stations: Sequence[Station],
        *,
        on_result: Callable[[EpochResult], None] | None = None,
        is_simulated: bool = False,
    ) -> None:
        self.ready = asyncio.Event()
        self.http_url = f"http://{settings.http.listen}"
        self._settings = settings
        self._stations = stations
        self._on_result = on_result
        self._is_simulated = is_simulated
        self._stopping = asyncio.Event()

    def stop(self) -> None:
        """Ask `run` to finish the epoch in hand, save a checkpoint and return."""
        self._stopping.set()

    async def run(self) -> None:
        """Work until `stop`. Raises `TropostreamError` if the storage or the port cannot be had."""
        settings, metrics, status = self._settings, Metrics(), Status()
        source, events = self._source(status), Events()
        async with AsyncExitStack() as stack:
            database = await stack.enter_async_context(Database(settings.storage.directory, status))
            sinks = configured_sinks(settings, self._stations)
            couriers = [outbox.Courier(sink, database, metrics, status) for sink in sinks]
            for sink in sinks:
                stack.push_async_callback(sink.close)
            for name, depth in (await database.transact(outbox.depths)).items():
                metrics.outbox_depth.labels(name).set(depth)

            def announce(result: EpochResult) -> None:
                for courier in couriers:
                    courier.wake()
                events.announce(result)
                if self._on_result:
                    self._on_result(result)

            stepper = Stepper(settings, self._stations, database, sinks, metrics, status, announce)
            ingest = Ingest(settings, self._stations, database, metrics, status, self.ready, stepper.wake)
            self.http_url = await stack.enter_async_context(serve(source, metrics, events))
            await stepper.resume()
            await ingest.resume(stepper.position_s)
            log.info("started", extra={"http": self.http_url, "stations": len(self._stations)})
            try:
                await self._work(database, ingest, stepper, couriers)
            except ExceptionGroup as failures:
                raise failures.exceptions[0] from None
        log.info("stopped")

    def _source(self, status: Status) -> Source:
        settings, stations = self._settings, {station.id: station for station in self._stations}
        outline = read_outline(settings.http.outline) if settings.http.outline else None
        store = Store(settings.storage.directory)
        return Source(settings, stations, store, status, outline, self._is_simulated)

    async def _work(
        self, database: Database, ingest: Ingest, stepper: Stepper, couriers: Sequence[outbox.Courier]
    ) -> None:
        """Run the parts, then stop them from upstream down. If one fails, the daemon fails with it."""
        async with asyncio.TaskGroup() as tasks:
            ingesting = tasks.create_task(ingest.run())
            stepping = tasks.create_task(stepper.run())
            delivering = [tasks.create_task(courier.run()) for courier in couriers]
            await self._stopping.wait()
            log.info("stopping")
            database.stop_retrying()
            ingesting.cancel()
            stepper.stop()
            await stepping
            with suppress(TimeoutError):
                async with asyncio.timeout(DRAIN_S):
                    for courier in couriers:
                        await courier.resting.wait()
            for task in delivering:
                task.cancel()

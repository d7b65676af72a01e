"""The daemon: broker and folders → journal → engine → store and outbox → sinks."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from contextlib import AsyncExitStack, suppress
from pathlib import Path

from tropostream.records.errors import TropostreamError
from tropostream.records.estimates import EpochResult
from tropostream.records.stations import Station
from tropostream.service.fetching.download import require_libraries
from tropostream.service.fetching.fetcher import Fetcher
from tropostream.service.ingest.folders import Folders
from tropostream.service.ingest.gate import Gate
from tropostream.service.ingest.newcomers import retry_listed
from tropostream.service.ingest.sources import Sources
from tropostream.service.monitoring.metrics import Metrics
from tropostream.service.monitoring.status import Status
from tropostream.service.reload import Reloaded, join, read_again
from tropostream.service.sinks import configured_sinks
from tropostream.service.sinks.courier import Courier, resend_records
from tropostream.service.sinks.file_export import Exporter
from tropostream.service.sinks.mqtt import MqttSink
from tropostream.service.sinks.sink import Sink
from tropostream.service.stepping.memory import require_room
from tropostream.service.stepping.stepper import Stepper
from tropostream.service.storage import outbox
from tropostream.service.storage.database import Database
from tropostream.service.storage.results import Store
from tropostream.service.storage.retention import Retention
from tropostream.service.web.api.events import Events
from tropostream.service.web.api.source import Json, Source
from tropostream.service.web.outline import read_outline
from tropostream.service.web.server import serve
from tropostream.settings import Settings, following

DRAIN_S = 3.0
"""How long a daemon that is stopping goes on delivering. The rest waits in the outbox."""

log = logging.getLogger(__name__)


class Daemon:
    """One run of the service. `on_result` is called on the event loop as each new epoch is stored.

    `serving` is set once `http_url` has the real port, and `ready` once the daemon is also subscribed, if it
    uses a broker. It reads the folders of `follow` besides those of the settings.
    With `is_simulated` the page and the API say that the data is not real. `reload` reads `config_path`.
    """

    def __init__(
        self,
        settings: Settings,
        stations: Sequence[Station],
        *,
        on_result: Callable[[EpochResult], None] | None = None,
        is_simulated: bool = False,
        config_path: Path | None = None,
        follow: Sequence[Path] = (),
    ) -> None:
        self.serving, self.ready = asyncio.Event(), asyncio.Event()
        self.http_url = f"http://{settings.http.listen}"
        self._settings = following(settings, follow)
        self._also_followed = follow
        self._stations = stations
        self._on_result = on_result
        self._is_simulated = is_simulated
        self._config_path = config_path
        self._metrics, self._status = Metrics(), Status()
        self._metrics.export_failed.set_function(lambda: len(self._status.parts("export.")))
        self._stopping = asyncio.Event()
        self._change_asked = asyncio.Event()
        self._is_reload_asked = False
        folders = Folders(self._status, self._change_asked.set, config_path)
        self._sources = Sources(self._settings, self._metrics, self._status, folders, self.ready)

    def stop(self) -> None:
        """Ask `run` to finish the epoch in hand, save a checkpoint and return."""
        self._stopping.set()

    def reload(self) -> None:
        """Ask `run` to take up the stations, alerts and targets that the files now hold."""
        self._is_reload_asked = True
        self._change_asked.set()

    async def run(self) -> None:
        """Work until `stop`. Raises `TropostreamError` if the memory, storage or port cannot be had."""
        require_room(self._settings, self._stations)
        if self._settings.background.fetch:
            require_libraries()
        outline = read_outline(path) if (path := self._settings.http.outline) else None
        async with Database(self._settings.storage.directory, self._status) as database:
            # A task of its own, since a full disk can hold up a start or a reload too.
            stopping = asyncio.create_task(self._stopping.wait())
            stopping.add_done_callback(lambda _: database.stop_retrying())
            try:
                while not self._stopping.is_set():
                    await self._run_parts(database, outline)
            finally:
                stopping.cancel()
        log.info("stopped")

    async def _run_parts(self, database: Database, outline: Json | None) -> None:
        """Build every part from the present settings, and work until a stop or a reload."""
        settings, metrics, status = self._settings, self._metrics, self._status
        source, events = self._source(outline), Events()
        async with AsyncExitStack() as stack:
            sinks = configured_sinks(settings, self._stations)
            couriers = [Courier(sink, database, metrics, status) for sink in sinks]
            for sink in sinks:
                stack.push_async_callback(sink.close)
                if isinstance(sink, MqttSink):
                    sink.work_beside(self._sources.subscribed_client, status)
            self._review_outbox(sinks, await database.transact(outbox.depths))
            exporter = Exporter(settings, self._stations, status)
            fetcher = Fetcher(settings, self._stations, database, metrics, status)

            def pass_on(result: EpochResult | None = None) -> None:
                for courier in couriers:
                    courier.wake()
                exporter.wake()
                fetcher.wake()
                events.announce(result)
                if result and self._on_result:
                    self._on_result(result)

            def take_up() -> None:
                stepper.wake()
                exporter.wake()

            stepper = Stepper(settings, self._stations, database, sinks, metrics, status, pass_on, pass_on)
            gate = Gate(settings, self._stations, database, metrics, status, take_up)
            self.http_url = await stack.enter_async_context(serve(source, metrics, events))
            await stepper.resume()
            await gate.resume(stepper.position_s)
            await database.transact(retry_listed, settings, self._stations)
            self.serving.set()
            log.info("started", extra={"http": self.http_url, "stations": len(self._stations)})
            await stack.enter_async_context(exporter.running())
            retention = Retention(settings, database, metrics, [sink.name for sink in sinks])
            try:
                await self._work(database, gate, stepper, couriers, retention, fetcher)
            except ExceptionGroup as failures:
                raise failures.exceptions[0] from None

    def _review_outbox(self, sinks: Sequence[Sink], depths: dict[str, int]) -> None:
        names = {sink.name for sink in sinks}
        for part in self._status.parts("notify."):
            self._status.clear(part)
        for name in names | set(depths):
            self._metrics.outbox_depth.labels(name).set(depths.get(name, 0))
        for name in set(depths) - names:
            self._status.report(name, f"{depths[name]} parcels wait for this sink, which is not configured")

    def _source(self, outline: Json | None) -> Source:
        settings, stations = self._settings, {station.id: station for station in self._stations}
        # If the system chose the port, a reload keeps it.
        http = settings.http.model_copy(update={"listen": self.http_url.removeprefix("http://")})
        settings = (
            settings.model_copy(update={"http": http})
            if http.address[1] != settings.http.address[1]
            else settings
        )
        store = Store(settings.storage.directory)
        return Source(settings, stations, store, self._status, outline, self._is_simulated)

    async def _work(
        self,
        database: Database,
        gate: Gate,
        stepper: Stepper,
        couriers: Sequence[Courier],
        retention: Retention,
        fetcher: Fetcher,
    ) -> None:
        """Run the parts, then stop them from upstream down. If one fails, the daemon fails with it."""
        async with asyncio.TaskGroup() as tasks:
            ingesting = tasks.create_task(self._sources.run(self._settings, self._stations, gate, database))
            stepping = tasks.create_task(stepper.run())
            delivering = [tasks.create_task(courier.run()) for courier in couriers]
            pruning = tasks.create_task(retention.run())
            fetching = tasks.create_task(fetcher.run())
            resending = tasks.create_task(resend_records(database, self._metrics, couriers))
            reloading = tasks.create_task(self._next_configuration(stepper))
            stopping = tasks.create_task(self._stopping.wait())
            await asyncio.wait([reloading, stopping], return_when=asyncio.FIRST_COMPLETED)
            reloaded = None if stopping.done() else reloading.result()
            log.info("reloading" if reloaded else "stopping")
            reloading.cancel()
            stopping.cancel()
            ingesting.cancel()
            pruning.cancel()
            fetching.cancel()
            resending.cancel()
            stepper.stop()
            await stepping
            if reloaded:
                await self._adopt(reloaded, stepper)
            with suppress(TimeoutError):
                async with asyncio.timeout(DRAIN_S):
                    for courier in couriers:
                        await courier.resting.wait()
            for task in delivering:
                task.cancel()

    async def _next_configuration(self, stepper: Stepper) -> Reloaded:
        """Wait for a reload whose files are sound, or for stations that can join. Others disturb nothing."""
        while True:
            await self._change_asked.wait()
            await stepper.recovered.wait()
            self._change_asked.clear()
            if reloaded := await self._reread() or await self._with_newcomers():
                return reloaded

    async def _reread(self) -> Reloaded | None:
        if not self._is_reload_asked:
            return None
        self._is_reload_asked = False
        try:
            if self._config_path is None:
                raise TropostreamError("this daemon was started without a configuration file")
            reloaded = await asyncio.to_thread(
                read_again, self._config_path, self._settings, self._also_followed
            )
            for sink in configured_sinks(reloaded.settings, reloaded.stations):
                await sink.close()
        except (TropostreamError, OSError) as error:
            self._refuse_reload(str(error))
            return None
        self._status.clear("reload")
        self._status.clear("join")
        self._metrics.reload_failed.set(0)
        self._sources.folders.reconsider()
        return reloaded

    async def _with_newcomers(self) -> Reloaded | None:
        if not (newcomers := self._sources.folders.newcomers):
            return None
        ids = [station.id for station in newcomers]
        try:
            reloaded = await asyncio.to_thread(join, self._settings, self._stations, newcomers)
        except (TropostreamError, OSError) as error:
            self._status.report("join", f"{', '.join(ids)} cannot join: {error}; mend that, and reload")
            self._sources.folders.carry_on()
            return None
        log.info("joined", extra={"stations": ids})
        return reloaded

    async def _adopt(self, reloaded: Reloaded, stepper: Stepper) -> None:
        if not await stepper.seal():
            self._refuse_reload("no checkpoint could be saved; make room, and reload again")
            return
        self._settings, self._stations = reloaded.settings, reloaded.stations
        log.info("reloaded", extra={"stations": len(self._stations)})
        if reloaded.restart_keys:
            log.warning("restart needed", extra={"keys": reloaded.restart_keys})

    def _refuse_reload(self, reason: str) -> None:
        log.error("reload refused", extra={"reason": reason})
        self._status.report("reload", f"the old settings stay in force: {reason}")
        self._metrics.reload_failed.set(1)

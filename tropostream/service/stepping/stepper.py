"""From the journal through the engine, into the store and the outbox.

An epoch's results are committed together with the mark that says so. After a restart the engine steps
again through the epochs since its checkpoint, and those that have the mark are not sent a second time.
"""

import asyncio
import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from sqlite3 import Connection

from tropostream.estimation.engine import Engine
from tropostream.estimation.epochs.grouping import Epoch
from tropostream.formats.grids.backgrounds import Backgrounds
from tropostream.formats.results.checkpoint import Checkpoint, write_checkpoint
from tropostream.physics.timescales import rfc3339, utc
from tropostream.records.estimates import EpochResult
from tropostream.records.messages import decode
from tropostream.records.payloads import Profile
from tropostream.records.stations import Station
from tropostream.service.monitoring.metrics import Metrics
from tropostream.service.monitoring.status import Status
from tropostream.service.sinks.sink import Sink
from tropostream.service.stepping.alert_repair import AlertRepair, open_alerts
from tropostream.service.stepping.cluster import ClusterError
from tropostream.service.stepping.recovery import recover_engine
from tropostream.service.storage import journal, outbox
from tropostream.service.storage.database import Database, checkpoint_path
from tropostream.service.storage.results import StoredResult
from tropostream.settings import Settings

_BEHIND_EPOCHS = 3

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class _Output:
    """A result, and its encoded forms for the store and for each sink."""

    result: EpochResult
    stored: StoredResult
    records: dict[str, list[str]]

    def commit(self, db: Connection) -> dict[str, int]:
        """Returns the number of new parcels for each sink."""
        epoch_s = self.stored.epoch_s
        self.stored.insert(db)
        journal.mark_stored(db, epoch_s)
        return {sink: outbox.post(db, sink, epoch_s, records) for sink, records in self.records.items()}


class Stepper:
    """Owns the engine, and runs it off the event loop. `position_s` ends the last epoch it has seen.

    `recovered` is set while no stored epoch remains to be stepped again.
    """

    _engine: Engine

    def __init__(
        self,
        settings: Settings,
        stations: Sequence[Station],
        database: Database,
        sinks: Sequence[Sink],
        metrics: Metrics,
        status: Status,
        on_stored: Callable[[EpochResult], None],
    ) -> None:
        self.position_s: int | None = None
        self.recovered = asyncio.Event()
        self._settings = settings
        self._stations = stations
        self._station_ids = frozenset(station.id for station in stations)
        self._backgrounds = Backgrounds(settings, stations)
        self._database = database
        self._sinks = sinks
        self._metrics = metrics
        self._status = status
        self._on_stored = on_stored
        self._work = asyncio.Event()
        self._is_stopping = False
        self._repair: AlertRepair | None = None
        self._saved_position_s: int | None = None
        self._saved_at_s = time.monotonic()

    def wake(self) -> None:
        """Say that an epoch has closed."""
        self._work.set()

    def stop(self) -> None:
        """Have `run` return after the epoch in hand. The rest wait in the journal."""
        self._is_stopping = True
        self._work.set()

    async def resume(self) -> None:
        """Put the engine where the last checkpoint left it."""
        self.recovered.clear()
        self._engine, self.position_s = await asyncio.to_thread(
            recover_engine, self._settings, self._stations
        )
        self._saved_position_s = self.position_s
        if self.position_s is None:
            self._repair = AlertRepair(await self._database.transact(open_alerts))
        self._work.set()

    async def seal(self) -> bool:
        """After `run`, make both checkpoints the present one. Returns False if they cannot be saved.

        No recovery will then step an earlier epoch under later settings.
        """
        await self._save(even_if_saved=True)
        return "checkpoint" not in self._status.faults

    async def run(self) -> None:
        while not self._is_stopping:
            await self._work.wait()
            self._work.clear()
            await self._catch_up()
        await self._save()

    async def _catch_up(self) -> None:
        waiting = await self._database.transact(journal.epochs_after, self.position_s)
        self._metrics.waiting_epochs.set(len(waiting))
        if len(waiting) >= _BEHIND_EPOCHS:
            self._status.report("engine", f"{len(waiting)} epochs behind, and catching up")
        for epoch_s in waiting:
            if self._is_stopping or not await self._step(epoch_s):
                return
            self._metrics.waiting_epochs.dec()
            if time.monotonic() - self._saved_at_s >= self._settings.storage.checkpoint_interval_s:
                await self._save()
        if not self._work.is_set() or len(waiting) < _BEHIND_EPOCHS:
            self._status.clear("engine")
        self.recovered.set()

    async def _step(self, epoch_s: int) -> bool:
        """Returns False if the epoch failed, and the engine has gone back to its checkpoint."""
        epoch = await self._database.transact(journal.read_epoch, epoch_s)
        if not epoch.is_stored:
            self.recovered.set()
        began_s = time.monotonic()
        try:
            output = await asyncio.to_thread(self._compute, epoch)
        except ClusterError:
            raise  # The epoch stays in the journal for the next start.
        except Exception as error:
            # The same messages would fail again at every restart, and the engine may be half updated.
            log.exception("epoch skipped", extra={"epoch": rfc3339(utc(epoch_s))})
            await self._database.transact(journal.mark_failed, epoch_s, repr(error))
            self._metrics.failed_epochs.inc()
            await self.resume()
            return False
        if output:
            for sink, parcels in (await self._database.transact(output.commit)).items():
                self._metrics.outbox_depth.labels(sink).inc(parcels)
            self._repair = None
            self._announce(output.result, time.monotonic() - began_s)
        self.position_s = epoch_s
        self._metrics.last_epoch.set(epoch_s)
        return True

    def _compute(self, epoch: journal.ClosedEpoch) -> _Output | None:
        messages = (decode(topic, payload) for topic, payload in epoch.messages)
        # A station may have left the list since its message was journalled.
        listed = (m for m in messages if m.station in self._station_ids or isinstance(m.payload, Profile))
        end = utc(epoch.epoch_s)
        result = self._engine.step(self._backgrounds.attach(Epoch(end, tuple(listed))))
        if epoch.is_stored:
            if self._repair:
                self._repair.follow(result.alerts)
            return None
        if self._repair:
            result = self._repair.amend(result)
        return _Output(result, StoredResult.pack(result), {s.name: s.encode(result) for s in self._sinks})

    def _announce(self, result: EpochResult, took_s: float) -> None:
        metrics, facts = self._metrics, {"epoch": rfc3339(result.time)}
        metrics.epochs.inc()
        metrics.step_s.observe(took_s)
        metrics.stations.set(len(result.stations))
        metrics.health.clear()
        for name, figure in result.health.items():
            metrics.health.labels(name).set(figure)
        for notice in result.notices:
            log.warning("notice", extra={**facts, "text": notice})
        log.info("epoch", extra={**facts, "stations": len(result.stations), "took_s": round(took_s, 3)})
        self._on_stored(result)

    async def _save(self, *, even_if_saved: bool = False) -> None:
        # A checkpoint would hide from the next start that the alerts are still to be repaired.
        if self.position_s is None or self._repair:
            return
        if self.position_s == self._saved_position_s and not even_if_saved:
            return
        try:
            await asyncio.to_thread(self._write_checkpoint, self.position_s)
        except OSError as error:
            # Nothing is lost: a restart has further to step through the journal.
            self._status.report("checkpoint", str(error))
        else:
            self._status.clear("checkpoint")
            self._saved_position_s, self._saved_at_s = self.position_s, time.monotonic()
            self._metrics.last_checkpoint.set_to_current_time()

    def _write_checkpoint(self, epoch_s: int) -> None:
        write_checkpoint(checkpoint_path(self._settings), Checkpoint(epoch_s, self._engine.snapshot()))

"""From the journal through the engine, into the store and the outbox.

An epoch's results are committed together with the mark that says so. After a restart the engine steps again
from a checkpoint, and results that are up to date are not sent a second time.

A revision is the same with an older checkpoint. Its engine makes a pass through the journal while the first
goes on serving new epochs, and takes that one's place when it has caught up.
"""

import asyncio
import logging
import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from sqlite3 import Connection

from tropostream.physics.timescales import rfc3339, utc
from tropostream.records.estimates import EpochResult
from tropostream.records.stations import Station
from tropostream.service.monitoring.metrics import Metrics
from tropostream.service.monitoring.status import Status
from tropostream.service.sinks.sink import Sink
from tropostream.service.stepping.cluster import ClusterError
from tropostream.service.stepping.computing import Computer
from tropostream.service.stepping.publishing import Output, settlement
from tropostream.service.stepping.recovery import Cursor, fatal_epoch_s, recover
from tropostream.service.stepping.saving import Saver
from tropostream.service.storage import checkpoints, journal, lateness, progress
from tropostream.service.storage.database import Database
from tropostream.service.storage.results import Store
from tropostream.settings import Settings

MOST_DEATHS = 5
"""An epoch in whose step the process has died this often, with no success between, is skipped."""

_BEHIND_EPOCHS = 3

log = logging.getLogger(__name__)


@dataclass(slots=True)
class _Pass:
    """A revision of the epochs from `first_s` on."""

    cursor: Cursor
    first_s: int
    began_at_s: float
    took_s: float = 0.0


class Stepper:
    """Owns the engines, and runs them off the event loop.

    `on_stored` gets each new epoch's result. `on_changed` is called when anything else is stored or settled.
    `recovered` is set while no stored epoch remains to be stepped again after a start.
    """

    _live: Cursor

    def __init__(
        self,
        settings: Settings,
        stations: Sequence[Station],
        database: Database,
        sinks: Sequence[Sink],
        metrics: Metrics,
        status: Status,
        on_stored: Callable[[EpochResult], None],
        on_changed: Callable[[], None] = lambda: None,
    ) -> None:
        self.recovered = asyncio.Event()
        self._settings, self._stations, self._database, self._sinks = settings, stations, database, sinks
        self._metrics, self._status = metrics, status
        self._on_stored, self._on_changed = on_stored, on_changed
        self._computer = Computer(settings, stations, sinks)
        self._saver = Saver(settings, database, metrics, status)
        self._work = asyncio.Event()
        self._is_stopping = False
        self._pass: _Pass | None = None
        self._pass_due_s = math.inf
        self._rested_s = 0.0

    @property
    def position_s(self) -> int | None:
        """The end of the newest epoch that an engine has seen."""
        return None if self._live.position_s == -math.inf else int(self._live.position_s)

    def wake(self) -> None:
        """Say that an epoch has closed or changed."""
        self._work.set()

    def stop(self) -> None:
        """Have `run` return after the epoch in hand. The rest wait in the journal."""
        self._is_stopping = True
        self._work.set()

    async def resume(self) -> None:
        """Put the engine where the newest checkpoint that is up to date left it."""
        self.recovered.clear()
        self._pass, self._pass_due_s = None, math.inf
        if (epoch_s := fatal_epoch_s(self._settings)) is not None and (
            await self._database.transact(progress.count_death, epoch_s) >= MOST_DEATHS
        ):
            log.error("epoch skipped", extra={"epoch": rfc3339(utc(epoch_s)), "deaths": MOST_DEATHS})
            await self._skip(epoch_s, f"the daemon died {MOST_DEATHS} times in its step")
        self._live = live = await self._recover()
        await self._saver.begin(live)
        if live.source:
            log.info("resumed", extra={"checkpoint": live.source, "epoch": rfc3339(utc(live.position_s))})
            if (
                not self._saver.has_anchor
                and await self._database.transact(journal.pruned_until_s) > -math.inf
            ):
                # Nothing leads back to a state before this one.
                await self._database.transact(progress.move_mark, "frozen", live.position_s)
            await self._saver.anchor_if_due(live)
        await self._report_skipped()

    async def seal(self) -> bool:
        """After `run`, make both checkpoints the present one. Returns False if they cannot be saved.

        Only a revision will then step an earlier epoch under later settings.
        """
        await self._saver.save(self._live, even_if_saved=True)
        return "checkpoint" not in self._status.faults

    async def run(self) -> None:
        """New epochs come first, then revisions, then the settling of what can no longer change."""
        while not self._is_stopping:
            self._work.clear()
            if not (await self._advance() or await self._revise() or await self._settle()):
                with suppress(TimeoutError):
                    async with asyncio.timeout(min(self._pass_due_s - time.monotonic(), 3600)):
                        await self._work.wait()
        await self._saver.save(self._live)

    async def _advance(self) -> bool:
        """Step all the epochs that wait. Returns whether there were any."""
        waiting = await self._database.transact(progress.epochs_after, self._live.position_s)
        self._metrics.waiting_epochs.set(waiting)
        if waiting >= _BEHIND_EPOCHS:
            self._status.report("engine", f"{waiting} epochs behind, and catching up")
        else:
            self._status.clear("engine")
        for _ in range(waiting):
            if self._is_stopping or not (epoch := await self._next(self._live)):
                break
            if epoch.is_first:
                self.recovered.set()
            if await self._step(self._live, epoch):
                self._metrics.waiting_epochs.dec()
                self._metrics.last_epoch.set(epoch.epoch_s)
                await self._saver.save_if_due(self._live)
        if not waiting:
            self.recovered.set()
        return waiting > 0

    async def _revise(self) -> bool:
        """Begin a pass if one is due, or take it one epoch further."""
        began_s = time.monotonic()
        if not (its_pass := self._pass or await self._begin_pass()):
            return False
        cursor = its_pass.cursor
        if epoch := await self._next(cursor, self._live.position_s):
            if its_pass.began_at_s < cursor.position_s < its_pass.first_s <= epoch.epoch_s:
                # Data that is always late will next change a later epoch than this.
                await self._saver.anchor(cursor)
            await self._step(cursor, epoch)
        # At once, since the first engine would take back what this one has just told people.
        is_over = self._pass is its_pass and (not epoch or cursor.position_s >= self._live.position_s)
        if is_over:
            self._live, self._pass = cursor, None
            await self._saver.save_if_due(cursor)
        took_s = time.monotonic() - began_s
        its_pass.took_s += took_s
        self._metrics.revising_s.inc(took_s)
        if is_over:
            self._rested_s = time.monotonic() + its_pass.took_s * (1 / self._settings.epochs.revise_share - 1)
            log.info(
                "revised",
                extra={"first": rfc3339(utc(its_pass.first_s)), "took_s": round(its_pass.took_s, 3)},
            )
        return True

    async def _begin_pass(self) -> _Pass | None:
        """Late messages gather for `settle_s`, and for as long as the last pass must be made up for."""
        live = self._live
        if (
            first_s := await self._database.transact(progress.first_revised_s, live.position_s, live.seen_id)
        ) is None:
            return None
        now_s = time.monotonic()
        self._pass_due_s = min(self._pass_due_s, max(now_s + self._settings.epochs.settle_s, self._rested_s))
        if now_s < self._pass_due_s:
            return None
        self._pass_due_s = math.inf
        cursor = await self._recover()
        self._pass = _Pass(cursor, first_s, cursor.position_s)
        return self._pass

    async def _settle(self) -> bool:
        found = await asyncio.to_thread(settlement, self._sinks, Store(self._settings.storage.directory))
        if found:
            self._note_queued(await self._database.transact(found.commit))
            await self._report_skipped()
            self._on_changed()
        return found is not None

    async def _recover(self) -> Cursor:
        candidates = await self._database.transact(checkpoints.current, self._settings)
        cursor = await asyncio.to_thread(recover, self._settings, self._stations, candidates)
        cursor.seen_id = await self._database.transact(_reconcile, cursor.position_s, cursor.seen_id)
        return cursor

    async def _next(self, cursor: Cursor, until_s: float = math.inf) -> progress.ClosedEpoch | None:
        return await self._database.transact(progress.next_epoch, cursor.position_s, cursor.seen_id, until_s)

    async def _step(self, cursor: Cursor, epoch: progress.ClosedEpoch) -> bool:
        """Returns False if the epoch failed, and the engine has gone back to a checkpoint."""
        began_s = time.monotonic()
        try:
            result, output = await asyncio.to_thread(self._computer.step, cursor, epoch)
        except ClusterError:
            raise  # The epoch stays in the journal for the next start.
        except Exception as error:
            # The same messages would fail again at every restart, and the engine may be half updated.
            log.exception("epoch skipped", extra={"epoch": rfc3339(utc(epoch.epoch_s))})
            await self._skip(epoch.epoch_s, repr(error))
            await self.resume()
            return False
        if output or epoch.deaths:
            self._note_queued(await self._database.transact(_commit, epoch, output))
        cursor.position_s, cursor.seen_id = epoch.epoch_s, epoch.seen_id
        if epoch.is_first:
            self._announce(result, time.monotonic() - began_s)
        elif output:
            self._metrics.revised_epochs.inc()
            self._on_changed()
        return True

    async def _skip(self, epoch_s: int, reason: str) -> None:
        await self._database.transact(progress.mark_failed, epoch_s, reason)
        self._metrics.failed_epochs.inc()

    async def _report_skipped(self) -> None:
        if failed := await self._database.transact(progress.failed_epochs, lateness.REPORTED_S):
            others = f", and {len(failed) - 1} before it" if failed[1:] else ""
            self._status.report(
                "skipped", f"the epoch {rfc3339(utc(failed[-1][0]))}{others}: {failed[-1][1]}"
            )
        else:
            self._status.clear("skipped")

    def _note_queued(self, parcels: dict[str, int]) -> None:
        for sink, count in parcels.items():
            self._metrics.outbox_depth.labels(sink).inc(count)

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


def _reconcile(db: Connection, position_s: float, seen_id: int) -> int:
    """A checkpoint can be ahead of a restored database. Its epochs then take no late message.

    Returns the `seen_id` that it has in this journal.
    """
    newest_id, closed_until_s = journal.newest_id(db), journal.closed_until_s(db)
    if seen_id > newest_id or closed_until_s is None or position_s > closed_until_s:
        progress.move_mark(db, "frozen", position_s)
    return min(seen_id, newest_id)


def _commit(db: Connection, epoch: progress.ClosedEpoch, output: Output | None) -> dict[str, int]:
    progress.forgive_deaths(db, epoch.epoch_s)
    if output is None:
        return {}
    progress.mark_stored(db, epoch)
    return output.commit(db)

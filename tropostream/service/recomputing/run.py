"""A period through an engine of its own, into the store and InfluxDB. Alerts go nowhere.

The engine steps all that precedes the period, so that it comes to it in the state that `replay` would.
Each epoch is one short transaction, in which it is also decided whether the epoch is the daemon's.
"""

import heapq
import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, groupby, takewhile
from pathlib import Path
from sqlite3 import Connection

from tropostream.estimation.engine import Engine
from tropostream.estimation.epochs.grouping import Epoch, group_epochs
from tropostream.formats.grids.backgrounds import with_backgrounds
from tropostream.formats.results.checkpoint import Checkpoint, write_checkpoint
from tropostream.physics.timescales import rfc3339, utc
from tropostream.records.errors import ConfigError
from tropostream.records.estimates import EpochResult
from tropostream.records.messages import Message
from tropostream.records.payloads import Profile
from tropostream.records.stations import Station
from tropostream.service.recomputing.delivery import Dispatch, Receipt
from tropostream.service.recomputing.record import Record
from tropostream.service.sinks.influxdb import InfluxSink
from tropostream.service.stepping.publishing import Output, revised_output
from tropostream.service.stepping.recovery import recover
from tropostream.service.storage import checkpoints, journal, lateness, outbox, progress
from tropostream.service.storage.backup import visiting
from tropostream.service.storage.database import checkpoint_path
from tropostream.service.storage.results import Store, newest_result_s
from tropostream.service.storage.retention import DAY_S
from tropostream.settings import Settings


@dataclass(slots=True)
class Summary:
    """What was done, counted in epochs unless it says otherwise."""

    written_s: list[int]
    warm_up: int = 0
    cold_from_s: int | None = None
    """Where the engine began, if the store has older results whose data it was not given."""
    mixed: int = 0
    """Those that keep stored rows of stations for which there was no data."""
    unsettled: int = 0
    left_from_s: int | None = None
    """The first that was left to the daemon, with all after it."""
    unlisted_messages: int = 0
    future_messages: int = 0
    letters: int = 0
    moved_letters: int = 0
    newest_s: int = 0
    """The store's newest epoch, which may be after the period."""
    is_daemons_start: bool = False
    now_s: float = 0.0
    """The time from which retention counts back."""
    receipt: Receipt | None = None


def recompute(
    settings: Settings,
    stations: Sequence[Station],
    files: Iterable[Message],
    first_s: float,
    last_s: float,
    *,
    warn: Callable[[str], None],
    on_epoch: Callable[[int], None] = lambda epoch_s: None,
) -> Summary:
    """Recompute the epochs that end from `first_s` to `last_s`. `files` are sorted by time."""
    with Dispatch(settings, stations) as dispatch:
        record = Record(settings, [station.id for station in stations], warn)
        if first_s == -math.inf and record.pruned_until_s > -math.inf:
            raise ConfigError(
                f"give --from: the journal only reaches back to {rfc3339(utc(record.pruned_until_s))}, "
                "and the filters need some of it to warm up"
            )
        return _Run(settings, stations, record, dispatch, warn).over(files, first_s, last_s, on_epoch)


class _Run:
    def __init__(
        self,
        settings: Settings,
        stations: Sequence[Station],
        record: Record,
        dispatch: Dispatch,
        warn: Callable[[str], None],
    ) -> None:
        self._settings, self._stations, self._warn = settings, stations, warn
        self._record, self._dispatch = record, dispatch
        self._store = Store(settings.storage.directory)
        self._summary = Summary([])
        self._is_new_installation = record.closed_until_s is None
        self._source: Path | None = None

    def over(
        self, files: Iterable[Message], first_s: float, last_s: float, on_epoch: Callable[[int], None]
    ) -> Summary:
        summary, engine = self._summary, None
        for epoch in self._epochs(files, last_s):
            epoch_s = round(epoch.time.timestamp())
            engine = engine or self._engine(epoch_s)
            result = engine.step(epoch)
            for notice in result.notices:
                self._warn(notice)
            if epoch_s < first_s:
                summary.warm_up += 1
            elif not self._write(self._with_absent(epoch, replace(result, alerts=()))):
                summary.left_from_s = epoch_s
                break
            on_epoch(epoch_s)
        if engine and summary.written_s:
            self._conclude(engine, first_s, summary.written_s[-1] if summary.left_from_s else last_s)
        summary.receipt = self._dispatch.finish()
        return summary

    def _epochs(self, files: Iterable[Message], last_s: float) -> Iterator[Epoch]:
        messages = takewhile(
            lambda m: m.time.timestamp() <= last_s, _laid_over(self._record.messages(), files)
        )
        epochs = group_epochs(self._admissible(messages), self._settings.epochs.interval_s)
        for epoch in with_backgrounds(epochs, self._settings, self._stations):
            if why := self._record.failed.get(round(epoch.time.timestamp())):
                self._warn(f"the epoch {rfc3339(epoch.time)} is skipped, as the daemon skipped it: {why}")
            else:
                yield epoch

    def _admissible(self, messages: Iterable[Message]) -> Iterator[Message]:
        listed = {station.id for station in self._stations}
        for message in messages:
            if message.station not in listed and not isinstance(message.payload, Profile):
                self._summary.unlisted_messages += 1
            elif message.time.timestamp() > time.time() + self._settings.epochs.max_future_s:
                self._summary.future_messages += 1
            else:
                yield message

    def _engine(self, first_s: int) -> Engine:
        """History that is loaded in parts carries on from the checkpoint that the last part left."""
        saved = []
        if self._is_new_installation and self._dispatch.is_alone:
            saved = self._store.read(checkpoints.current, self._settings)
        cursor = recover(self._settings, self._stations, [s for s in saved if s.epoch_s < first_s])
        self._source, before = cursor.source, self._store.latest_time(utc(first_s - 1))
        if before and before.timestamp() > cursor.position_s:
            self._summary.cold_from_s = first_s
        return cursor.engine

    def _with_absent(self, epoch: Epoch, result: EpochResult) -> EpochResult:
        """Stored stations that have no data here stay, and so does a field that rests on more stations."""
        heard = {message.station for message in epoch.messages if message.is_delay}
        before = self._store.result(epoch.time, with_field=False)
        if before is None or not (absent := [e for e in before.stations if e.station not in heard]):
            return result
        self._summary.mixed += 1
        if len(before.stations) > len(result.stations):
            field = self._store.field(epoch.time)
            result = replace(
                result,
                field=field,
                health=before.health,
                scores=before.scores,
                offsets=before.offsets,
                forecast_scores=before.forecast_scores,
            )
        own = {estimate.station for estimate in result.stations}
        return replace(
            result,
            stations=(*result.stations, *(e for e in absent if e.station not in own)),
            forecasts=(*result.forecasts, *(f for f in before.forecasts if f.station not in own | heard)),
        )

    def _write(self, result: EpochResult) -> bool:
        """Returns False if the epoch is left to the daemon."""
        sink, summary = self._dispatch.sink, self._summary
        output = revised_output(result, [sink] if sink else [], self._store, 0)
        settled = _settled_records(sink, result, output) if sink and sink.wants_settled else []
        epoch_s, storage = output.stored.epoch_s, self._settings.storage
        with visiting(storage.directory, writes=True) as db:
            if self._is_the_daemons(db, epoch_s):
                return False
            if self._is_new_installation:
                for mark in ("frozen", "settled"):
                    progress.move_mark(db, mark, epoch_s)
            before_id = _newest_parcel(db)
            output.commit(db)
            is_unsettled = epoch_s > progress.mark_s(db, "settled")
            # The daemon settles its own epochs from the store, when their time comes.
            if not (is_unsettled and journal.taker_s(db, epoch_s) == epoch_s):
                outbox.post(db, InfluxSink.name, epoch_s, settled)
            newest_s, last_id = newest_result_s(db) or epoch_s, _newest_parcel(db)
            if storage.outbox_days is not None:
                # Under their own epoch, retention would take these parcels for old ones.
                query = "UPDATE outbox SET epoch_s = ?, is_replaceable = 0 WHERE id > ?"
                db.execute(query, (int(time.time()), before_id))
            summary.now_s = min(newest_s, time.time())
            if epoch_s >= summary.now_s - storage.journal_days * DAY_S:
                summary.moved_letters += self._record.take_letters(db, epoch_s)
        summary.written_s.append(epoch_s)
        summary.unsettled += is_unsettled and self._settings.epochs.horizon_s > 0
        if sink:
            self._dispatch.follow(last_id)
        return True

    def _is_the_daemons(self, db: Connection, epoch_s: int) -> bool:
        """Whether it has yet to step the epoch, or has had newer data for it than this engine."""
        if epoch_s <= progress.mark_s(db, "settled"):
            return progress.first_revised_s(db, epoch_s, self._record.newest_id) is not None
        if self._is_new_installation:
            query = "SELECT 1 FROM journal WHERE time_s > ? AND time_s <= ? AND is_delay LIMIT 1"
            return db.execute(query, (progress.mark_s(db, "settled"), epoch_s)).fetchone() is not None
        return (
            epoch_s > (self._record.closed_until_s or 0)
            or epoch_s >= progress.first_pending_s(db)
            or progress.first_revised_s(db, epoch_s, self._record.newest_id) is not None
        )

    def _conclude(self, engine: Engine, first_s: float, last_s: float) -> None:
        settings, summary = self._settings, self._summary
        after_s, newest_s = first_s - settings.epochs.interval_s, summary.written_s[-1]
        summary.letters = self._record.count_letters(after_s, last_s)
        covered = [each for each in self._record.too_old if after_s < each.first_s and each.last_s <= last_s]
        with visiting(settings.storage.directory, writes=True) as db:
            lateness.clear_too_old(db, covered)
            summary.newest_s = newest_result_s(db) or newest_s
        is_newest = newest_s == summary.newest_s and not summary.left_from_s
        if self._is_new_installation and self._dispatch.is_alone and is_newest and not summary.mixed:
            self._leave(Checkpoint(newest_s, engine.snapshot(), 0))
            summary.is_daemons_start = True

    def _leave(self, checkpoint: Checkpoint) -> None:
        """The checkpoint that this part began from stays too, so that the part can be run again."""
        for outdated in set(checkpoints.paths(self._settings)) - {self._source}:
            outdated.unlink()
        write_checkpoint(checkpoint_path(self._settings), checkpoint)


def _laid_over(on_record: Iterable[Message], files: Iterable[Message]) -> Iterator[Message]:
    """The files' version of an observation comes last, and so counts."""
    merged = heapq.merge(((m, False) for m in on_record), ((m, True) for m in files), key=lambda p: p[0].time)
    for _, group in groupby(merged, lambda pair: pair[0].time):
        pairs = list(group)
        filed = [message for message, is_filed in pairs if is_filed]
        # A zenith delay and the slants made from it would otherwise both be used.
        kinds = {(m.station, m.payload.centre, m.payload.kind) for m in filed if m.is_delay}
        senders = {kind[:2] for kind in kinds}
        kept = (
            m
            for m, is_filed in pairs
            if not is_filed
            and not (
                m.is_delay
                and (m.station, m.payload.centre) in senders
                and (m.station, m.payload.centre, m.payload.kind) not in kinds
            )
        )
        yield from chain(kept, filed)


def _settled_records(sink: InfluxSink, result: EpochResult, output: Output) -> list[str]:
    """The settled series lose the same values as the others."""
    erasures = (record.split() for record in output.records[sink.name])
    return [*(f"{verb} {name}_settled {when}" for verb, name, when in erasures), *sink.encode_settled(result)]


def _newest_parcel(db: Connection) -> int:
    """The last id that was given out, even if its parcel has gone."""
    return int(db.execute("SELECT total(seq) FROM sqlite_sequence WHERE name = 'outbox'").fetchone()[0])

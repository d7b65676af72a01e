"""Writes the store's results as files, one for each format and period, each exactly once.

A file is drafted under a hidden name, then entered in the ledger, then given its name. So after a crash
the ledger tells a draft that only lacks its name from one that must be written again.
"""

import asyncio
import logging
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, closing, suppress
from pathlib import Path

import numpy as np

from tropostream.formats.atomic import sync
from tropostream.formats.results.exchange.series import Series
from tropostream.formats.results.exchange.writers import WRITERS, require_writers
from tropostream.formats.results.field_netcdf import field_writer
from tropostream.physics.timescales import utc
from tropostream.records.estimates import FieldEstimate
from tropostream.records.stations import Station
from tropostream.service.monitoring.status import Status
from tropostream.service.storage import journal, progress
from tropostream.service.storage.database import open_read_only
from tropostream.service.storage.export_ledger import Entry, ledger_path, read_ledger, write_ledger
from tropostream.service.storage.results import Store
from tropostream.settings import Settings

RETRY_S = 30.0

log = logging.getLogger(__name__)


class Exporter:
    """Follows the store. A format that fails is a fault of its own, and holds up nothing else."""

    def __init__(self, settings: Settings, stations: Sequence[Station], status: Status) -> None:
        require_writers(settings.export.station_formats)
        self._settings = settings
        self._stations = stations
        self._status = status
        self._store = Store(settings.storage.directory)
        self._ledger = ledger_path(settings)
        self._woken = asyncio.Event()
        self._is_stopping = False
        self._awaited = -1, 0

    def wake(self) -> None:
        self._woken.set()

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Work in the background. Leaving waits for the file in hand."""
        for part in self._status.parts("export."):
            self._status.clear(part)
        task = asyncio.create_task(self._run())
        try:
            yield
        finally:
            self._is_stopping = True
            self.wake()
            await task

    async def _run(self) -> None:
        while self._settings.export.formats and not self._is_stopping:
            self._woken.clear()
            await self.catch_up()
            with suppress(TimeoutError):
                await asyncio.wait_for(self._woken.wait(), RETRY_S)

    async def catch_up(self) -> None:
        """Write every finished period, the formats in turn."""
        due = list(dict.fromkeys(self._settings.export.formats))
        while due:
            due = [name for name in due if not self._is_stopping and await self._attempt(name)]

    async def _attempt(self, name: str) -> bool:
        try:
            has_advanced = await asyncio.to_thread(self._advance, name)
        # The C libraries raise errors of many kinds on a full disk, and none may stop the daemon.
        except Exception as error:
            cause = getattr(error, "strerror", None)
            place = getattr(error, "filename", None) or self._settings.export.directory
            self._status.report(f"export.{name}", f"{place}: {cause}" if cause else str(error))
            return False
        self._status.clear(f"export.{name}")
        return has_advanced

    def _advance(self, name: str) -> bool:
        """Write one format's next period, if it is finished."""
        export, ledger = self._settings.export, read_ledger(self._ledger)
        next_s, last_file = ledger.get(name, Entry())
        export.directory.mkdir(parents=True, exist_ok=True)
        if last_file:
            self._publish(last_file)
        if (span := self._finished_span(next_s)) is None:
            return False
        start_s, end_s = span
        ending = "field.nc" if name == "field" else f"stations{WRITERS[name].suffix}"
        file = f"{export.centre}_{utc(start_s):%Y%m%dT%H%M%SZ}_{ending}"
        draft = self._draft(file)
        draft.unlink(missing_ok=True)
        if name == "field":
            end_s = self._write_fields(draft, start_s, end_s)
        else:
            self._write_stations(name, draft, start_s, end_s)
        if draft.exists():
            sync(draft)
            sync(export.directory)
        write_ledger(self._ledger, ledger | {name: Entry(end_s, file)})
        self._publish(file)
        return True

    def _finished_span(self, next_s: int) -> tuple[int, int] | None:
        """The first period from `next_s` on that has an epoch, if no more can come. Its end is outside it."""
        query = "SELECT min(epoch_s), (SELECT max(epoch_s) FROM health) FROM health WHERE epoch_s >= ?"
        with closing(open_read_only(self._settings.storage.directory)) as db:
            first_s, latest_s = db.execute(query, (next_s,)).fetchone()
            complete_s, newest_id = progress.mark_s(db, "complete"), journal.newest_id(db)
        if first_s is None:
            return None
        period_s = self._settings.export.period_s
        start_s = first_s // period_s * period_s
        if min(latest_s, complete_s) + self._settings.epochs.interval_s < start_s + period_s:
            return None
        # A file is written once, so it waits for the revisions that are under way, but for no later ones.
        if start_s != self._awaited[0]:
            self._awaited = start_s, newest_id
        if self._store.read(progress.first_pending_s, self._awaited[1]) < start_s + period_s:
            return None
        return max(start_s, next_s), start_s + period_s

    def _write_stations(self, name: str, draft: Path, start_s: int, end_s: int) -> None:
        start, last = utc(start_s), utc(end_s - 1)
        times = self._store.times(start, last, limit=-1)
        series = Series(
            self._settings, self._stations, times, lambda id: self._store.stations(start, last, station=id)
        )
        WRITERS[name].write(draft, series)

    def _write_fields(self, draft: Path, start_s: int, end_s: int) -> int:
        """Returns where the next file starts: early, if the grid changes within the period."""
        first = None
        with field_writer(draft) as write:
            for time in self._store.times(utc(start_s), utc(end_s - 1), limit=-1):
                if field := self._store.field(time):
                    first = first or field
                    if not _same_grid(first, field):
                        return round(time.timestamp())
                    write(time, field)
        return end_s

    def _draft(self, file: str) -> Path:
        return self._settings.export.directory / f".{file}.part"

    def _publish(self, file: str) -> None:
        if (draft := self._draft(file)).exists():
            draft.replace(draft.with_name(file))
            sync(draft.parent)
            log.info("exported", extra={"file": file})


def _same_grid(one: FieldEstimate, other: FieldEstimate) -> bool:
    fixed = ("height_msl_m", "latitude", "longitude", "ground_msl_m")
    return all(np.array_equal(getattr(one, name), getattr(other, name)) for name in fixed)

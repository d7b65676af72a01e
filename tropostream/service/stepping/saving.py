"""When an engine's state goes to disk."""

import asyncio
import time

from tropostream.formats.results.checkpoint import Checkpoint, write_checkpoint
from tropostream.service.monitoring.metrics import Metrics
from tropostream.service.monitoring.status import Status
from tropostream.service.stepping.recovery import Cursor
from tropostream.service.storage import checkpoints, progress
from tropostream.service.storage.database import Database, checkpoint_path
from tropostream.settings import Settings


class Saver:
    """A failure is a fault, and loses nothing: a restart or a revision has further to step."""

    def __init__(self, settings: Settings, database: Database, metrics: Metrics, status: Status) -> None:
        self._settings, self._database, self._metrics, self._status = settings, database, metrics, status
        self._saved: tuple[float, int] | None = None
        self._saved_at_s = time.monotonic()
        self._anchored_s: float | None = None

    async def begin(self, cursor: Cursor) -> None:
        """Take note of what is on disk, when an engine has been brought back from it."""
        self._saved = cursor.position_s, cursor.seen_id
        self._anchored_s = await self._newest_anchor_s()

    @property
    def has_anchor(self) -> bool:
        return self._anchored_s is not None

    async def anchor_if_due(self, cursor: Cursor) -> None:
        horizon_s = self._settings.epochs.horizon_s
        if horizon_s and (self._anchored_s is None or cursor.position_s >= self._anchored_s + horizon_s):
            await self.anchor(cursor)

    async def save_if_due(self, cursor: Cursor) -> None:
        await self.anchor_if_due(cursor)
        if time.monotonic() - self._saved_at_s >= self._settings.storage.checkpoint_interval_s:
            await self.save(cursor)

    async def save(self, cursor: Cursor, *, even_if_saved: bool = False) -> None:
        state = cursor.position_s, cursor.seen_id
        if (even_if_saved or state != self._saved) and await self._write(cursor, is_anchor=False):
            self._saved, self._saved_at_s = state, time.monotonic()

    async def anchor(self, cursor: Cursor) -> None:
        if await self._write(cursor, is_anchor=True):
            self._anchored_s = cursor.position_s

    async def _newest_anchor_s(self) -> float | None:
        saved = await self._database.transact(checkpoints.current, self._settings)
        return next((each.epoch_s for each in saved if each.is_anchor), None)

    async def _write(self, cursor: Cursor, *, is_anchor: bool) -> bool:
        """An engine that a late message has outdated is not worth saving."""
        revised_s = await self._database.transact(progress.first_revised_s, cursor.position_s, cursor.seen_id)
        if cursor.position_s == float("-inf") or revised_s is not None:
            return False
        epoch_s = int(cursor.position_s)
        path = checkpoints.anchor_path(self._settings, epoch_s) if is_anchor else None

        def write() -> None:
            checkpoint = Checkpoint(epoch_s, cursor.engine.snapshot(), cursor.seen_id)
            write_checkpoint(checkpoint_path(self._settings), checkpoint, aside=path)

        try:
            await asyncio.to_thread(write)
            for needless in await self._database.transact(checkpoints.needless, self._settings):
                await asyncio.to_thread(needless.unlink)
        except OSError as error:
            self._status.report("checkpoint", str(error))
            return False
        self._status.clear("checkpoint")
        self._metrics.last_checkpoint.set_to_current_time()
        return True

"""One round of a follower: read what has changed, publish what is new, and then record it."""

import os
import time
from collections import Counter
from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Protocol

from tropostream.formats.merge import configured_reader
from tropostream.formats.observations.registry import recognise
from tropostream.formats.text.growing import SETTLED_S, Bookmark, readable_part
from tropostream.formats.text.source import Report
from tropostream.records.messages import Message
from tropostream.service.ingest.follow.references import References
from tropostream.service.ingest.follow.state import FollowState, Progress
from tropostream.service.ingest.follow.watch import Sighting, Watch, file_id
from tropostream.settings import Settings

MAX_WAIT_S = 5.0
"""How long a round waits for files to settle. One that grows all the time never does."""
REST_FACTOR = 10
"""A file that is read from its start each time then rests this many times as long as that took."""
RETRY_S = 30.0
COMMIT_EVERY = 2000


class Outlet(Protocol):
    async def send(self, message: Message) -> None: ...

    async def settle(self, *, leave: int) -> None: ...


class Rounds:
    """All changed files go into one round, so that no station's backlog runs ahead of another's."""

    def __init__(
        self,
        settings: Settings,
        paths: Sequence[Path],
        state: FollowState,
        report: Report,
        orbits: Sequence[Path] = (),
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        # A file that is read again has its old faults again.
        report = lru_cache(maxsize=10_000)(report)
        self._reader = configured_reader(settings, report)
        self._references = References(settings, orbits, report)
        self._watch = Watch(paths, report)
        self._state = state
        self._clock = clock
        self._waiting_since_s: float | None = None
        self._resting_until_s: dict[str, float] = {}

    async def run_once(self, outlet: Outlet) -> Counter[str]:
        """Returns how many messages were `sent`, `repeated` and `too old`."""
        now_s = self._clock()
        seen = self._watch.look(now_s)
        self._resting_until_s = {
            name: end_s for name, end_s in self._resting_until_s.items() if end_s > now_s
        }
        due = {name: file for name, file in seen.items() if self._is_due(name, file, now_s)}
        if not due:
            return Counter()
        if self._waiting_since_s is None:
            self._waiting_since_s = now_s
        is_settled = all(now_s - file.since_s >= SETTLED_S for file in due.values())
        if not is_settled and now_s - self._waiting_since_s < MAX_WAIT_S:
            return Counter()
        self._waiting_since_s = None
        self._references.refresh()
        files = {name: progress for name, progress in self._state.files.items() if name in seen}
        for name, file in due.items():
            try:
                if mark := self._read(name, file.path, now_s - file.since_s):
                    files[name] = Progress(file.version, mark)
            except OSError as error:
                self._reader.source(file.path).warn(None, f"not read for now: {error.strerror}")
                self._resting_until_s[name] = now_s + RETRY_S
        counts = await self._publish(outlet)
        self._state.commit(files)
        return counts

    def _is_due(self, name: str, file: Sighting, now_s: float) -> bool:
        version, mark = self._state.files.get(name, Progress())
        has_more = version != file.version or now_s - file.since_s >= mark.wait_s
        return has_more and name not in self._resting_until_s

    def _read(self, name: str, path: Path, quiet_s: float) -> Bookmark | None:
        """Nothing if the file was rotated meanwhile. The next round finds it under its new name."""
        began_s, source = self._clock(), self._reader.source(path)
        with path.open("rb") as stream:
            if file_id(os.fstat(stream.fileno())) != name:
                return None
            found = recognise(source)
            part, mark = readable_part(
                source,
                stream,
                self._state.files.get(name, Progress()).mark,
                record_start=found.record_start if found else None,
                quiet_s=quiet_s,
            )
            self._state.enqueue(self._reader.read(part))
        if not mark.offset:
            self._resting_until_s[name] = self._clock() + REST_FACTOR * (self._clock() - began_s)
        return mark if file_id(path.stat()) == name else None

    async def _publish(self, outlet: Outlet) -> Counter[str]:
        counts = Counter[str]()
        for message in self._state.dequeue():
            if self._state.is_forgotten(message):
                counts["too old"] += 1
            elif not self._state.claim(message):
                counts["repeated"] += 1
            else:
                await outlet.send(self._references.expand(message))
                counts["sent"] += 1
                if counts["sent"] % COMMIT_EVERY == 0:
                    await outlet.settle(leave=0)
                    self._state.commit()
        await outlet.settle(leave=0)
        return counts

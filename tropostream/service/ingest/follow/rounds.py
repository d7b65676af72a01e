"""One round of a follower: read what has changed, and publish what is new or revised."""

import math
import os
import time
from collections import Counter
from collections.abc import Callable, Container, Sequence
from functools import lru_cache, partial
from pathlib import Path
from typing import Protocol

from tropostream.formats.merge import configured_reader
from tropostream.formats.observations.registry import is_log, recognise
from tropostream.formats.text.growing import SETTLED_S, Bookmark, readable_part
from tropostream.formats.text.source import Fault, Report
from tropostream.physics.timescales import rfc3339
from tropostream.records.messages import Message
from tropostream.service.ingest.follow.references import References
from tropostream.service.ingest.follow.state import FollowState, Found, Progress
from tropostream.service.ingest.follow.versions import Origin, Versions, absolute, reading_place
from tropostream.service.ingest.follow.watch import Sighting, Watch, file_id
from tropostream.settings import Settings

MAX_WAIT_S = 5.0
"""How long a round waits for files to settle. One that grows all the time never does."""
REST_FACTOR = 10
"""A file that is read from its start each time then rests this many times as long as that took."""
RETRY_S = 30.0
COMPANION_WAIT_S = 60.0
"""How long a file waits for another that completes it, before it gives what it can alone."""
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
        watch: Watch | None = None,
    ) -> None:
        # A file that is read again has its old faults again.
        report = lru_cache(maxsize=10_000)(report)
        self._reader = configured_reader(settings, report)
        self._references = References(settings, orbits, report)
        self._watch = watch or Watch(paths, report)
        self._state, self._report = state, report
        self._place = lru_cache(maxsize=10_000)(partial(reading_place, paths))
        self._horizon_s = settings.epochs.horizon_s
        self._clock = clock
        self._waiting_since_s: float | None = None
        self._resting_until_s: dict[str, float] = {}

    @property
    def is_waiting(self) -> bool:
        """Whether files have changed, and are left to settle."""
        return self._waiting_since_s is not None

    async def run_once(self, outlet: Outlet) -> Counter[str]:
        """Returns how many messages were `sent`, `repeated` and `too old`."""
        counts = Counter[str]()
        await self._flush(outlet, counts)
        now_s = self._clock()
        seen = self._watch.look(now_s)
        self._resting_until_s = {
            name: end_s for name, end_s in self._resting_until_s.items() if end_s > now_s
        }
        due = {name: file for name, file in seen.items() if self._is_due(name, file, now_s)}
        if not due:
            return counts
        if self._waiting_since_s is None:
            self._waiting_since_s = now_s
        is_settled = all(now_s - file.since_s >= SETTLED_S for file in due.values())
        if not is_settled and now_s - self._waiting_since_s < MAX_WAIT_S:
            return counts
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
        await self._publish(outlet, {absolute(file.path) for file in seen.values()}, counts)
        self._state.forget_old_times(self._horizon_s)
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
            if found and found.awaited and quiet_s < COMPANION_WAIT_S and (names := found.awaited(source)):
                source.warn(None, f"waiting for {' and '.join(names)} to appear beside it")
                return Bookmark(wait_s=COMPANION_WAIT_S)
            part, mark = readable_part(
                source,
                stream,
                self._state.files.get(name, Progress()).mark,
                record_start=found.record_start if found else None,
                quiet_s=quiet_s,
            )
            self._state.enqueue(
                Origin(absolute(path), is_log(found), part.is_from_start), self._reader.read(part)
            )
        if not mark.offset:
            self._resting_until_s[name] = self._clock() + REST_FACTOR * (self._clock() - began_s)
        return mark if file_id(path.stat()) == name else None

    async def _publish(self, outlet: Outlet, present: Container[str], counts: Counter[str]) -> None:
        posted = 0
        too_old: dict[str, tuple[Message, set[str]]] = {}
        for found in self._state.dequeue():
            first, read = found.first, sum(map(len, found.payloads.values()))
            from_s, until_s = self._state.forgotten(first.topic)
            # What is older than all that was ever sent is no repeat. It goes on, for the daemon to judge.
            if (from_s if self._horizon_s else -math.inf) <= first.time.timestamp() <= until_s:
                counts["too old"] += read
                for origin in found.payloads:
                    too_old.setdefault(origin.path, (first, set()))[1].add(first.station)
                continue
            due = self._winners(found, present) if self._horizon_s else self._first_values(found)
            for message in due:
                self._state.post(message)
            if read > len(due):
                counts["repeated"] += read - len(due)
            if (posted := posted + len(due)) >= COMMIT_EVERY:
                posted = 0
                await self._flush(outlet, counts)
        await self._flush(outlet, counts)
        for path, (oldest, stations) in too_old.items():
            self._report(Fault(Path(path), None, _why_not_sent(oldest, sorted(stations))))

    def _first_values(self, found: Found) -> list[Message]:
        messages = (Message(found.first.station, each) for some in found.payloads.values() for each in some)
        return [message for message in messages if self._state.claim(message)]

    def _winners(self, found: Found, present: Container[str]) -> list[Message]:
        first, known = found.first, self._state.versions(found.first)
        versions = known or Versions()
        for origin, payloads in found.payloads.items():
            versions.add(origin, payloads, present)
        due = [Message(first.station, each) for each in versions.due(self._place, has_unknown_past=not known)]
        for message in due:
            self._state.claim(message)
        self._state.keep(first, versions)
        # Where the values that were sent are not known, only those that can still count are sent again.
        is_settled = (
            not known and first.time.timestamp() < self._state.newest_s(first.topic) - self._horizon_s
        )
        return [] if is_settled else due

    async def _flush(self, outlet: Outlet, counts: Counter[str]) -> None:
        """Messages are on disk before they leave, so that after a crash the very same ones go again."""
        if messages := self._state.posted():
            self._state.commit()
            for message in messages:
                await outlet.send(self._references.expand(message))
            await outlet.settle(leave=0)
            self._state.clear_posted()
            self._state.commit()
            counts["sent"] += len(messages)


def _why_not_sent(oldest: Message, stations: list[str]) -> str:
    return (
        f"records of {', '.join(stations[:5])}{' and others' if stations[5:] else ''} from "
        f"{rfc3339(oldest.time)} on are too old for the follower to know if it has sent them, and are "
        "skipped; if they are new or revised, give the file to `tropostream recompute`"
    )

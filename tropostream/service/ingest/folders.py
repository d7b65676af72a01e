"""From followed folders to the gate.

A thread reads the files. It hands each batch to the event loop and waits for the commit, and only then
records how far it has read. So it can be abandoned at any moment, and nothing is lost.
"""

import asyncio
import logging
import os
import sqlite3
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import lru_cache, partial
from pathlib import Path
from typing import NoReturn

from tropostream.formats.text.source import Fault
from tropostream.records.errors import TropostreamError
from tropostream.records.messages import Message
from tropostream.records.payloads import Profile
from tropostream.records.stations import Station
from tropostream.service.connections.mqtt import Delivery
from tropostream.service.ingest.errands import Errands
from tropostream.service.ingest.follow.rounds import Rounds
from tropostream.service.ingest.follow.state import FollowState
from tropostream.service.ingest.gate import Gate
from tropostream.service.ingest.inputs import Inputs, unreadable
from tropostream.service.ingest.newcomers import Gazetteer, unlisted_since
from tropostream.service.monitoring.status import Status
from tropostream.service.storage.database import Database
from tropostream.settings import Settings

STATE_NAME = "folders.sqlite"
"""Not the state of `feed --follow`, which may run beside the daemon."""
POLL_S = 1.0
RETRY_S = 10.0
PARTING_S = 1.0
"""How long a stop waits for a reader that is in the middle of a file, or of a share that hangs."""
HUNG_S = 120.0
"""A reader that gets no further for this long is a fault, and no longer holds up the broker's epochs."""
_BATCH = 500

log = logging.getLogger(__name__)


class Folders:
    """Lasts through reloads. When there are `newcomers`, it calls `on_newcomers` and stands still.

    It `has_backlog` while files wait to be read, and `is_quiet` while it can see that none do.
    """

    def __init__(self, status: Status, on_newcomers: Callable[[], None], config_path: Path | None) -> None:
        self.newcomers: Sequence[Station] = ()
        self.has_backlog = self.is_quiet = False
        self._status = status
        self._on_newcomers = on_newcomers
        self._config_path = config_path
        self._proposed = set[str]()
        self._refused = asyncio.Event()
        self._one_reader = threading.Lock()

    def carry_on(self) -> None:
        """Go on without the newcomers. Their messages become dead letters."""
        self.newcomers = ()
        self._refused.set()

    def reconsider(self) -> None:
        """Let stations that could not join be proposed again."""
        self._proposed.clear()

    async def run(
        self, settings: Settings, stations: Sequence[Station], gate: Gate, database: Database
    ) -> NoReturn:
        """Read until cancelled."""
        self.has_backlog, self.is_quiet = True, False
        errands = Errands()
        reader = _Reader(self, errands, settings, stations, gate, database, self._config_path)
        thread = threading.Thread(
            target=errands.send_for, args=(reader.run, self._one_reader), name="folders", daemon=True
        )
        thread.start()
        watching = asyncio.create_task(self._watch_over(errands, settings.follow.paths))
        try:
            await errands.serve()
        finally:
            watching.cancel()
            self.newcomers = ()
            errands.dismiss()
            await asyncio.to_thread(thread.join, PARTING_S)

    async def _watch_over(self, errands: Errands, paths: Sequence[Path]) -> NoReturn:
        """A call into a share that hangs never returns, so the reader cannot report it."""
        fault = (
            f"reading {', '.join(map(str, paths))} has stood still for {HUNG_S:g} s; "
            "see whether a network share hangs"
        )
        while True:
            await asyncio.sleep(POLL_S)
            if time.monotonic() - errands.heard_s > HUNG_S:
                await self.note(has_backlog=False, is_quiet=False, fault=fault)
            elif self._status.faults.get("folder") == fault:
                await self.note(has_backlog=True, is_quiet=False, fault="")

    async def note(self, *, has_backlog: bool, is_quiet: bool, fault: str) -> None:
        self.has_backlog, self.is_quiet = has_backlog, is_quiet
        if fault:
            self._status.report("folder", fault)
        else:
            self._status.clear("folder")

    async def propose(self, stations: Sequence[Station]) -> None:
        """Returns only if they cannot join. Otherwise the daemon builds its parts anew, with them."""
        self.newcomers = [station for station in stations if station.id not in self._proposed]
        if self.newcomers:
            self._proposed.update(station.id for station in self.newcomers)
            self._refused.clear()
            self._on_newcomers()
            await self._refused.wait()


class _Reader:
    """All that runs in the thread. It is the outlet of its rounds."""

    _gazetteer: Gazetteer

    def __init__(
        self,
        folders: Folders,
        errands: Errands,
        settings: Settings,
        stations: Sequence[Station],
        gate: Gate,
        database: Database,
        config_path: Path | None,
    ) -> None:
        self._folders, self._errands = folders, errands
        self._settings, self._stations, self._config_path = settings, stations, config_path
        self._gate, self._database = gate, database
        self._batch: list[Message] = []
        self._last_letter = 0
        self._fault = ""

    async def run(self) -> None:
        state_path = self._settings.storage.directory / STATE_NAME
        while True:
            try:
                with closing(FollowState(state_path)) as state:
                    await self._follow(state)
            except (TropostreamError, OSError, sqlite3.Error) as error:
                self._fault = str(error).replace("name another file with --state", "move it away")
                if isinstance(error, sqlite3.Error):
                    self._fault = f"{state_path}: {error}; see that its disk and TMPDIR have room"
                self._note(has_backlog=False, is_quiet=False)
                self._errands.pause(RETRY_S)

    async def send(self, message: Message) -> None:
        self._batch.append(message)
        if len(self._batch) >= _BATCH:
            await self.settle(leave=0)

    async def settle(self, *, leave: int) -> None:
        batch, self._batch = self._batch, []
        if batch:
            self._welcome({message.station for message in batch if not isinstance(message.payload, Profile)})
            deliveries = [Delivery(message.topic, message.to_json().encode()) for message in batch]
            self._errands.ask(partial(self._gate.admit, deliveries))

    async def _follow(self, state: FollowState) -> None:
        """Returns when a path's parent comes or goes, since rounds cannot start on one that has none."""
        settings, paths = self._settings, self._reachable()
        self._batch, self._last_letter = [], 0
        inputs = Inputs(settings, paths, self._config_path, lru_cache(maxsize=1000)(self._report))
        rounds = Rounds(settings, paths, state, self._report, settings.follow.orbits, self._clock, inputs)
        self._gazetteer = Gazetteer(settings, self._stations, Inputs(settings, paths, self._config_path))
        while paths == self._reachable():
            self._note(has_backlog=True, is_quiet=False)
            await rounds.run_once(self)
            self._welcome(self._lettered())
            if not rounds.is_waiting or not self._fault:
                self._fault = unreadable(settings.follow.paths)
            is_quiet = not rounds.is_waiting and any(map(os.path.exists, paths))
            self._note(has_backlog=rounds.is_waiting, is_quiet=is_quiet)
            self._errands.pause(POLL_S)

    def _reachable(self) -> list[Path]:
        return [
            path
            for path in self._settings.follow.paths
            if os.access(path.parent, os.X_OK) and path.parent.is_dir()
        ]

    def _lettered(self) -> set[str]:
        """Stations that came over MQTT, or before their coordinates did."""
        if self._settings.follow.fixed_stations:
            return set()
        ids, self._last_letter = self._errands.ask(
            partial(self._database.transact, unlisted_since, self._settings, self._last_letter)
        )
        return ids

    def _welcome(self, ids: set[str]) -> None:
        """A station joins before its first message goes in, so that its first epoch has it."""
        if not self._settings.follow.fixed_stations and (placed := self._gazetteer.place(ids)):
            self._errands.ask(partial(self._folders.propose, placed))

    def _note(self, *, has_backlog: bool, is_quiet: bool) -> None:
        self._errands.ask(
            partial(self._folders.note, has_backlog=has_backlog, is_quiet=is_quiet, fault=self._fault)
        )

    def _clock(self) -> float:
        """Rounds ask the time at each file, which is a good place to stop."""
        self._errands.pause(0)
        return time.monotonic()

    def _report(self, fault: Fault) -> None:
        # A station list among the files is no observation, and no fault.
        if not (fault.path.name == self._settings.stations.name and fault.cause.startswith("skipped")):
            log.warning("file", extra={"reason": str(fault)})

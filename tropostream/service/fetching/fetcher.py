"""The daemon's part that fetches the model times it lacks, and prunes those it has done with."""

import asyncio
import logging
import math
import re
import shutil
import time
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from tropostream.formats.grids.weather.region import Region
from tropostream.physics.timescales import rfc3339, utc
from tropostream.records.stations import Station
from tropostream.service.connections.backoff import Backoff
from tropostream.service.fetching import download, schedule
from tropostream.service.monitoring.metrics import Metrics
from tropostream.service.monitoring.status import Status
from tropostream.service.storage.database import Database
from tropostream.settings import Settings

_OWN_NAME = re.compile(r"ifs_(\d{4}-\d\d-\d\dT\d\d)Z_-?\d+N_-?\d+E_\d+x\d+\.nc")
_LIMIT_S, _LOOK_S, _REST_S = 900.0, 60.0, 1.0
_GONE_AFTER_S = 86_400.0
"""A time that the server lacks at this age will hardly come, and is asked for only once in that long."""

log = logging.getLogger(__name__)


class _Failure(NamedTuple):
    retry_s: float
    reason: str


def fetched_region(settings: Settings, stations: Sequence[Station]) -> Region:
    """In whole degrees, so that a new station seldom changes it."""
    exact = Region.around(stations, settings.grid)
    reach = (math.ceil(min(degrees, 180) + 0.5) for degrees in (exact.north_deg, exact.east_deg))
    return Region(round(exact.latitude), round(exact.longitude), *reach)


class Fetcher:
    """Each time is fetched once and never replaced, so a restart or a revision meets the same background.

    Nothing waits for it: the engine takes what it finds in the folder.
    """

    def __init__(
        self,
        settings: Settings,
        stations: Sequence[Station],
        database: Database,
        metrics: Metrics,
        status: Status,
    ) -> None:
        self._settings, self._database, self._metrics, self._status = settings, database, metrics, status
        self._region = fetched_region(settings, stations)
        self._failures: dict[int, _Failure] = {}
        self._backoff = Backoff(first_s=10, limit_s=600)
        self._paused_until_s = 0.0
        self._woken = asyncio.Event()

    def wake(self) -> None:
        """Say that the data has moved on."""
        self._woken.set()

    async def run(self) -> None:
        """Work until cancelled, if `background.fetch` is on."""
        while folder := self._settings.background.fetched_folder:
            self._woken.clear()
            if not await self.turn(folder, time.time()):
                await asyncio.sleep(_REST_S)
                pause_s = self._paused_until_s - time.time()
                with suppress(TimeoutError):
                    async with asyncio.timeout(min(pause_s, _LOOK_S) if pause_s > 0 else _LOOK_S):
                        await self._woken.wait()

    async def turn(self, folder: Path, now_s: float) -> bool:
        """Prune, report, and try for one missing time. Returns whether it tried."""
        needs = await self._database.transact(schedule.needs, self._settings, now_s)
        try:
            held = await asyncio.to_thread(_prune, folder, needs)
        except OSError as error:
            self._report(f"{error.filename}: {error.strerror}; background.models must be writable")
            return False
        self._metrics.fetched_until.set(max(held.values(), default=0))
        missing_s = [valid_s for valid_s in needs.wanted_s if self._name(valid_s) not in held]
        self._failures = {s: self._failures[s] for s in missing_s if s in self._failures}
        self._report(self._fault())
        # The one that has waited longest goes first, so that one bad file blocks no other.
        retry_s = {s: self._failures[s].retry_s if s in self._failures else 0 for s in missing_s}
        due_s = [s for s in missing_s if max(retry_s[s], self._paused_until_s) <= now_s]
        if due_s:
            await self._fetch(min(due_s, key=retry_s.__getitem__), folder, now_s)
        return bool(due_s)

    async def _fetch(self, valid_s: int, folder: Path, now_s: float) -> None:
        url, target, began_s = self._settings.background.fetch_url, folder / self._name(valid_s), time.time()
        try:
            run_s = await download.download(url, valid_s, self._region, target, now_s=now_s, limit_s=_LIMIT_S)
        except (download.FetchError, OSError) as error:
            if isinstance(error, download.NotOnServer) and valid_s < now_s - _GONE_AFTER_S:
                reason = "the server has no forecast that old; put a model file in background.models yourself"
                self._failures[valid_s] = _Failure(now_s + _GONE_AFTER_S, reason)
            else:
                self._paused_until_s = now_s + time.time() - began_s + self._backoff.next_s()
                reason = getattr(error, "strerror", None) or str(error)
                self._failures[valid_s] = _Failure(self._paused_until_s, reason)
        else:
            self._backoff.reset()
            log.info("fetched", extra={"valid": rfc3339(utc(valid_s)), "run": rfc3339(utc(run_s))})

    def _name(self, valid_s: int) -> str:
        box = self._region
        place = f"{box.latitude:.0f}N_{box.longitude:.0f}E_{2 * box.north_deg:.0f}x{2 * box.east_deg:.0f}"
        return f"ifs_{utc(valid_s):%Y-%m-%dT%H}Z_{place}.nc"

    def _fault(self) -> str | None:
        if not self._failures:
            return None
        valid_s, failure = next(iter(self._failures.items()))
        return f"{self._settings.background.fetch_url}, for {rfc3339(utc(valid_s))}: {failure.reason}"

    def _report(self, fault: str | None) -> None:
        self._metrics.fetch_failed.set(fault is not None)
        if fault:
            self._status.report("fetch", fault)
        else:
            self._status.clear("fetch")


def _prune(folder: Path, needs: schedule.Needs) -> dict[str, int]:
    """Returns the valid time of each fetched file that stays. Files of other names are left alone."""
    folder.mkdir(parents=True, exist_ok=True)
    held = {}
    for path in folder.iterdir():
        if path.name.startswith(download.WORK_PREFIX):
            shutil.rmtree(path, ignore_errors=True)
        elif (valid_s := _valid_s(path.name)) is not None:
            if needs.keeps(valid_s):
                held[path.name] = valid_s
            else:
                path.unlink(missing_ok=True)
    return held


def _valid_s(name: str) -> int | None:
    with suppress(ValueError):
        if match := _OWN_NAME.fullmatch(name):
            return int(datetime.fromisoformat(f"{match[1]}:00Z").timestamp())
    return None

"""One model time from ECMWF's open data, fetched by a process of its own.

The library cannot be interrupted, has no time limit, and prints. A process can be killed, and takes the
memory of the global fields with it.
"""

import asyncio
import json
import os
import sys
import tempfile
from contextlib import suppress
from dataclasses import astuple
from importlib.util import find_spec
from pathlib import Path

from tropostream.formats.grids.weather.region import Region
from tropostream.records.errors import ConfigError, TropostreamError
from tropostream.service.fetching.schedule import runs_for

WORK_PREFIX = ".download-"
SILENCE_S = 30.0
"""How long the server may take to begin an answer."""


class FetchError(TropostreamError):
    """A model time could not be fetched."""


class NotOnServer(FetchError):
    """The server answers, but none of its forecasts holds the time."""


def require_libraries() -> None:
    if not all(map(find_spec, ("eccodes", "ecmwf", "ecmwf.opendata"))):
        raise ConfigError("background.fetch needs ecmwf-opendata: pip install '.[ecmwf]' in the clone")


async def download(
    url: str, valid_s: int, region: Region, target: Path, *, now_s: float, limit_s: float
) -> int:
    """`target` appears whole or not at all. Returns its run's start. Raises `FetchError` or `OSError`."""
    with tempfile.TemporaryDirectory(
        prefix=WORK_PREFIX, dir=target.parent, ignore_cleanup_errors=True
    ) as work:
        cut, report = Path(work, "cut.nc"), Path(work, "report.json")
        order = {
            "url": url,
            "valid_s": valid_s,
            "runs_s": runs_for(valid_s, now_s),
            "region": astuple(region),
            "cut": str(cut),
            "report": str(report),
            "silence_s": SILENCE_S,
            "limit_s": limit_s,
        }
        try:
            async with asyncio.timeout(limit_s):
                status = await _run_worker(json.dumps(order))
        except TimeoutError:
            raise FetchError(f"the download took more than {limit_s:g} s") from None
        if status:
            raise FetchError(f"the downloading process ended with status {status}")
        return _take(report, cut, target)


def _take(report: Path, cut: Path, target: Path) -> int:
    outcome = json.loads(report.read_text())
    if "fault" in outcome:
        raise FetchError(outcome["fault"])
    if outcome["run_s"] is None:
        raise NotOnServer("the server has no forecast for that time")
    cut.replace(target)
    return int(outcome["run_s"])


async def _run_worker(order: str) -> int:
    worker = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", "tropostream.service.fetching.worker", order),
        stdin=asyncio.subprocess.DEVNULL,
        stdout=asyncio.subprocess.DEVNULL,
        stderr=asyncio.subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        start_new_session=True,  # Ctrl-C is for the daemon.
    )
    try:
        return await worker.wait()
    finally:
        if worker.returncode is None:
            with suppress(ProcessLookupError):
                worker.kill()
            await worker.wait()

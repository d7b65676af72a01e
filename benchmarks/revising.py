"""A day of Hungary's hourly files through the daemon, one by one: what revising costs, and how it ends.

The daemon follows a folder with default settings. Each file is put there once the last is fully taken in.
"""

import asyncio
import csv
import math
import shutil
import tempfile
import time
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from statistics import median

from benchmarks.data import data_folder
from tropostream.formats.station_list import load_stations
from tropostream.records.estimates import EpochResult
from tropostream.replay.run import replay
from tropostream.service.daemon import Daemon
from tropostream.service.storage import checkpoints, progress
from tropostream.service.storage.results import Store
from tropostream.settings import Settings, load_settings

_SPAN = datetime(2024, 2, 1, tzinfo=UTC), datetime(2024, 3, 1, tzinfo=UTC)
_WEATHER = ("rise", "fall", "front")


async def follow(settings: Settings, files: list[Path]) -> None:
    results: list[EpochResult] = []
    daemon = Daemon(settings, load_stations(settings), on_result=results.append)
    store, run = Store(settings.storage.directory), asyncio.create_task(daemon.run())
    value = daemon._metrics.registry.get_sample_value

    async def wait(condition: Callable[[], bool]) -> None:
        while not condition():
            await asyncio.wait([run], timeout=0.02)
            assert not run.done(), run.result()

    await daemon.ready.wait()
    first_s, passes_s, most_files = [], [], 0
    for file in files:
        count, began_s, revising_s = (
            len(results),
            time.monotonic(),
            value("tropostream_revising_seconds_total"),
        )
        shutil.copy(file, settings.follow.paths[0])
        await wait(lambda count=count: len(results) > count)  # type: ignore[misc]
        first_s.append(time.monotonic() - began_s)
        await wait(lambda: store.read(progress.first_pending_s) == math.inf)
        await asyncio.sleep(1)
        passes_s.append((value("tropostream_revising_seconds_total") or 0) - (revising_s or 0))
        most_files = max(most_files, len(checkpoints.paths(settings)))
    step_s = (value("tropostream_step_seconds_sum") or 0) / len(results)
    daemon.stop()
    await run
    print(f"from a file to its first result: median {median(first_s[1:]):.1f} s")
    print(f"a pass: {median(passes_s[1:]):.1f} s, or {median(passes_s[1:]) / step_s:.0f} new epochs")
    print(f"checkpoints on disk: at most {most_files}")


def compare(settings: Settings, out: Path) -> None:
    replay(settings, settings.follow.paths, out)
    store = Store(settings.storage.directory)
    with (out / "stations.csv").open() as rows, (out / "alerts.csv").open() as alerts:
        expected = {(row["time"], row["station"]): float(row["pwv_mm"]) for row in csv.DictReader(rows)}
        replayed = [a for a in csv.DictReader(alerts) if a["state"] == "firing" and a["kind"] in _WEATHER]
    equal = sum(
        expected.get((str(r["time"]), str(r["station"]))) == r["pwv_mm"] for r in store.stations(*_SPAN)
    )
    print(f"{equal:,} of {len(expected):,} PWV values equal replay's")
    told = [a for a in store.past_alerts(_SPAN[1]) + store.active_alerts(_SPAN[1]) if a["kind"] in _WEATHER]
    withdrawn = sum(str(alert["resolution"]).startswith("Withdrawn") for alert in told)
    shared = {(a["rule"], a["station"]) for a in told} & {(a["rule"], a["station"]) for a in replayed}
    print(f"weather alerts: {len(told)} live, {withdrawn} of them withdrawn; {len(replayed)} in replay")
    print(f"{len(shared)} have the same rule and station in both")


def main() -> None:
    hungary = data_folder() / "hungary"
    files = [*(hungary / "hourly_windows").iterdir(), *(hungary / "delays").glob("CO24040?.TRP")]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "in").mkdir()
        shutil.copy(hungary / "stations.csv", folder)
        more = '\n[follow]\npaths = ["in"]\n[http]\nlisten = "127.0.0.1:0"\n'
        (folder / "tropostream.toml").write_text((hungary / "tropostream.toml").read_text() + more)
        settings = load_settings(folder / "tropostream.toml")
        asyncio.run(follow(settings, sorted(files, key=lambda file: file.name)))
        compare(settings, folder / "out")


if __name__ == "__main__":
    main()

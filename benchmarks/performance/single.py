"""`replay` of two years at Tucson with no grid, beside the same command of the first release."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks import tucson
from benchmarks.data import data_folder
from benchmarks.performance import case

_RELEASE = "42bb3d7"
_CONFIG = f'stations = "stations.csv"\ngrid.enabled = false\nepochs.interval_s = {tucson.INTERVAL_S}\n'


def main() -> None:
    checkout, data = Path(__file__).parents[2], (data_folder() / "tucson").resolve()
    files = [data / f"SA46hr_{year}.plt" for year in tucson.YEARS]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        subprocess.run(["git", "archive", "-o", folder / "old.tar", _RELEASE], cwd=checkout, check=True)
        shutil.unpack_archive(folder / "old.tar", folder / "old")
        shutil.copy(data / "stations.csv", folder)
        (config := folder / "tropostream.toml").write_text(_CONFIG)
        laps_s: dict[Path, list[float]] = {checkout: [], folder / "old": []}
        for _ in range(case.RUNS):
            for source, laps in laps_s.items():
                command = ["replay", "--config", config, "--out", folder / "run", *files]
                with case.stopwatch(laps):
                    subprocess.run(
                        [sys.executable, "-m", "tropostream", *map(str, command)],
                        cwd=source,
                        check=True,
                        capture_output=True,
                    )
                shutil.rmtree(folder / "run")
    ours_s, old_s = laps_s.values()
    print(f"{case.spread(ours_s)} s; {_RELEASE} {case.spread(old_s)} s")
    print(f"{case.spread(np.divide(old_s, ours_s))} times as fast")


if __name__ == "__main__":
    main()

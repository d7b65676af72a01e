"""The whole `replay` command on a mid-sized network, start-up included, beside filterpy's algebra."""

import gzip
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.performance import case
from tropostream import Engine, load_settings, load_stations
from tropostream.estimation.voxels.runner import LocalRunner

_STATIONS, _SLANTS, _EPOCHS = 49, 25, 48
_RIVAL_EPOCHS = 6  # filterpy's epochs all cost the same
_GRID = "[grid]\nsouth = 45.5\nnorth = 48.5\nwest = 16.8\neast = 21.2\nspacing_km = 35\n"


def _run(*arguments: object) -> None:
    command = [sys.executable, "-m", "tropostream", *map(str, arguments)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


def prepare(folder: Path) -> tuple[Path, Path]:
    """The configuration, and simulated messages with each station's highest slants."""
    _run("simulate", "--out", folder, "--stations", _STATIONS, "--hours", _EPOCHS / 12, "--extent-km", 300)
    config, messages = folder / "tropostream.toml", folder / "highest.jsonl"
    config.write_text(config.read_text() + _GRID)
    with gzip.open(folder / "messages.jsonl.gz") as lines, messages.open("w") as out:
        for message in map(json.loads, lines):
            if slants := message["payload"].get("slants"):
                slants[:] = sorted(slants, key=lambda slant: slant["elevation_deg"])[-_SLANTS:]
            print(json.dumps(message), file=out)
    return config, messages


def main() -> None:
    ours_s, rival_s = list[float](), []
    with tempfile.TemporaryDirectory() as folder:
        config, messages = prepare(Path(folder))
        settings, runner = load_settings(config), LocalRunner()
        Engine(settings, load_stations(settings), _runner=runner)
        states = runner.filters[0].layout.size
        for run in range(case.RUNS):
            with case.stopwatch(ours_s):
                _run("replay", "--config", config, "--out", Path(folder, f"run{run}"), messages)
            rival_s.append(
                case.filterpy_s(states, _STATIONS * _SLANTS, _RIVAL_EPOCHS) * _EPOCHS / _RIVAL_EPOCHS
            )
    print(
        f"{_EPOCHS} epochs with {states} states: {case.spread(ours_s)} s; filterpy {case.spread(rival_s)} s"
    )
    print(f"{case.spread(np.divide(rival_s, ours_s))} times as fast")


if __name__ == "__main__":
    main()

"""The memory that a grid is said to need, against the peak of a process that runs it and then resumes it."""

import multiprocessing
import resource
import tempfile
from concurrent.futures import ProcessPoolExecutor
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

import tropostream.service.daemon  # noqa: F401  # its libraries are part of the peak
from tropostream.estimation.engine import Engine
from tropostream.estimation.epochs.grouping import Epoch
from tropostream.formats.results.checkpoint import Checkpoint, read_checkpoint, write_checkpoint
from tropostream.records.messages import Message
from tropostream.records.payloads import Slant, Slants
from tropostream.records.stations import Station
from tropostream.service.stepping.memory import require_room
from tropostream.settings import Settings

CASES: dict[str, tuple[int, float, dict[str, Any]]] = {
    "default": (7, 3.0, {}),
    "400 stations": (20, 3.0, {}),
    "one large tile": (5, 3.0, {"spacing_km": 17, "tile_cells": 100}),
    "tiles": (8, 8.0, {"spacing_km": 35}),
    "3 levels": (5, 3.0, {"spacing_km": 7, "levels_msl_m": (0, 2000, 10_000)}),
    "120 levels": (2, 0.5, {"levels_msl_m": tuple(range(0, 12_000, 100))}),
}
"""The stations along each side of a square, its side in degrees, and the grid's settings."""
SLANTS = 30


def main() -> None:
    print(f"{'MB':16}{'run':>8}{'said':>8}{'resumed':>9}{'said':>8}")
    for name in CASES:
        with tempfile.TemporaryDirectory() as folder:
            peaks = [_in_new_process(name, Path(folder, "checkpoint")) for _ in range(2)]
        said = [require_room(*_setup(name), 1e12, resumes=resumes) / 1e6 for resumes in (False, True)]
        print(f"{name:16}{peaks[0]:8.0f}{said[0]:8.0f}{peaks[1]:9.0f}{said[1]:8.0f}", flush=True)


def _in_new_process(name: str, checkpoint: Path) -> float:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_peak_mb, name, checkpoint).result()


def _setup(name: str) -> tuple[Settings, list[Station]]:
    side, degrees, grid = CASES[name]
    steps = np.linspace(0, degrees, side).tolist()
    stations = [Station(f"{y:.2f},{x:.2f}", 45 + y, 15 + x, 140, 100) for y in steps for x in steps]
    return Settings.model_validate({"stations": "stations.csv", "grid": grid}), stations


def _peak_mb(name: str, checkpoint: Path) -> float:
    settings, stations = _setup(name)
    engine, random = Engine(settings, stations), np.random.default_rng(0)
    time = datetime(2024, 6, 1, tzinfo=UTC)
    if resumes := checkpoint.exists():
        engine.restore(read_checkpoint(checkpoint).snapshot)
        time += timedelta(minutes=5)
    engine.step(Epoch(time, tuple(Message(station.id, _sky(time, random)) for station in stations)))
    if not resumes:
        write_checkpoint(checkpoint, Checkpoint(int(time.timestamp()), engine.snapshot()))
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6


def _sky(time: datetime, random: np.random.Generator) -> Slants:
    azimuths, elevations = random.uniform(0, 360, SLANTS), random.uniform(7, 80, SLANTS)
    wet_m = random.normal(0.15, 0.002, SLANTS) / np.sin(np.radians(elevations))
    slants = (
        Slant(satellite=f"G{n}", azimuth_deg=azimuths[n], elevation_deg=elevations[n], wet_m=wet_m[n])
        for n in range(SLANTS)
    )
    return Slants(time=time, slants=tuple(slants))


if __name__ == "__main__":
    main()

"""More stations on one grid, and stations with no grid. Each with the cost of the nowcast and of a pass."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.performance import case
from tropostream.estimation import engine
from tropostream.estimation.nowcast.stage import NowcastStage
from tropostream.physics.arrays import Array
from tropostream.studies.simulation.network import random_network

_COUNTS, _EPOCHS = (10, 30, 100, 300, 1000), 3


@contextmanager
def timed(owner: object, name: str, laps_s: list[float]) -> Iterator[None]:
    function: Callable[..., Any] = getattr(owner, name)

    def timing(*arguments: Any) -> Any:
        with case.stopwatch(laps_s):
            return function(*arguments)

    with patch.object(owner, name, timing):
        yield


def in_turn(cases: Sequence[case.Running]) -> Array:
    """Seconds over (case, whole epoch or nowcast or handover, run)."""

    def measure(running: case.Running) -> tuple[float, float, float]:
        laps_s: list[float] = []
        with timed(NowcastStage, "step", laps_s), timed(engine, "with_forecast", laps_s):
            return running.epoch_s(_EPOCHS), sum(laps_s) / _EPOCHS, running.handover_s()

    return np.array([[*map(measure, cases)] for _ in range(case.RUNS)]).transpose(1, 2, 0)


def main() -> None:
    gridded = case.settings(grid=case.REFERENCE_GRID)
    cases = {f"{count} stations": case.Running(gridded, case.reference_stations(count)) for count in _COUNTS}
    cases["2000 stations and no grid"] = case.Running(
        case.settings(grid={"enabled": False}), random_network(2000, 47, 19, 2000)
    )
    took_s = dict(zip(cases, in_turn([*cases.values()]), strict=True))
    for name, (whole_s, nowcast_s, handover_s) in took_s.items():
        print(
            f"{name}: {case.spread(whole_s, '.2f')} s, of which the nowcast {np.median(nowcast_s):.3f} s; "
            f"a pass over twelve epochs {np.median(handover_s + 12 * whole_s):.1f} s"
        )
    for few in _COUNTS[:3]:
        ratios = took_s[f"{10 * few} stations"][0] / took_s[f"{few} stations"][0]
        print(f"{few} to {10 * few} stations: {case.spread(ratios)} times the time")


if __name__ == "__main__":
    main()

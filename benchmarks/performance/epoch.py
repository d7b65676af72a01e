"""The reference case: our whole epoch beside filterpy's algebra, the machine's rate, and memory."""

from typing import Any

import numpy as np

from benchmarks.performance import case
from tropostream.estimation.cores import single_blas
from tropostream.estimation.voxels.kalman import Gaussian
from tropostream.estimation.voxels.runner import LocalRunner

_ROWS, _SIDE = 500, 3000


def rates(state: Gaussian, precision: type[np.floating[Any]]) -> tuple[float, float]:
    """FLOP/s of the covariance update, which computes one half and mirrors it, and of a plain product."""
    random, size, laps_s = np.random.default_rng(0), len(state.mean), list[float]()
    square = random.random((_SIDE, _SIDE)).astype(precision)
    factor = random.random((_ROWS, size)).astype(precision)
    with single_blas(), case.stopwatch(laps_s):
        state.downdate(factor)
    with case.stopwatch(laps_s):
        square @ square
    return size**2 * _ROWS / laps_s[0], 2 * _SIDE**3 / laps_s[1]


def main() -> None:
    stations, runner, idle_bytes = case.reference_stations(), LocalRunner(), case.peak_bytes()
    ours = case.Running(case.settings(grid=case.REFERENCE_GRID), stations, runner)
    state = runner.filters[0].state
    size, rows = len(state.mean), len(stations) * case.SLANTS
    print(
        f"peak memory above idle: {(case.peak_bytes() - idle_bytes) / state.removed.nbytes:.2f} covariances"
    )

    exact = case.Running(case.settings(grid=case.REFERENCE_GRID, field={"exact": True}), stations)
    runs = [(ours.epoch_s(), exact.epoch_s(2), case.filterpy_s(size, rows)) for _ in range(case.RUNS)]
    ours_s, exact_s, rival_s = np.array(runs).T
    print(f"{size} states, {rows} slants: a whole epoch takes {case.spread(ours_s, '.2f')} s")
    print(
        f"filterpy's predict and update: {case.spread(rival_s)} s, {case.spread(rival_s / ours_s)} times ours"
    )
    print(f"with field.exact: {case.spread(rival_s / exact_s)} times ours")

    trials = [rates(state, np.float32) + rates(state, np.float64) for _ in range(9)]
    single, single_machine, double, machine = np.array(trials).T
    print(f"matrix-multiply rate: {case.spread(machine / 1e9, '.0f')} GFLOP/s in double precision")
    print(f"covariance update, as a share of that: {case.spread(single / machine, '.0%')}")
    print(f"  of the single-precision rate: {case.spread(single / single_machine, '.0%')}")
    print(f"  in double precision throughout: {case.spread(double / machine, '.0%')}")


if __name__ == "__main__":
    main()

"""The reference case: our whole epoch beside filterpy's algebra, the machine's rate, and memory."""

import statistics

import numpy as np
from filterpy.kalman import KalmanFilter

from benchmarks.performance import case
from tropostream import Engine
from tropostream.estimation.voxels.runner import LocalRunner


def main() -> None:
    stations, chosen = case.reference_stations(), case.settings(grid=case.REFERENCE_GRID)
    runner, idle_bytes = LocalRunner(), case.peak_bytes()
    ours_s = statistics.median(
        case.whole_epochs(Engine(chosen, stations, _runner=runner), chosen, stations, 12)[4:]
    )
    state = runner.filters[0].state
    size, rows = len(state.mean), len(stations) * case.SLANTS
    print(f"{size} states, {rows} slants: a whole epoch takes {ours_s:.2f} s")
    print(
        f"peak memory above idle: {(case.peak_bytes() - idle_bytes) / state.removed.nbytes:.2f} covariances"
    )
    exact_s = case.epoch_s(case.settings(grid=case.REFERENCE_GRID, field={"exact": True}), stations, 4)

    random = np.random.default_rng(0)
    square, factor = random.random((3000, 3000)), random.random((400, size))
    products_s: list[float] = []
    downdates_s: list[float] = []
    for _ in range(3):
        with case.stopwatch(products_s):
            square @ square
        with case.stopwatch(downdates_s):
            state.downdate(factor)
    machine, ours = 2 * 3000**3 / min(products_s), size**2 * 400 / min(downdates_s)
    print(f"covariance update: {ours / 1e9:.0f} GFLOP/s, {ours / machine:.0%} of the matrix-multiply rate")

    dense = KalmanFilter(size, rows)
    dense.F, dense.H = 0.99 * np.eye(size), random.random((rows, size)) / size
    filterpy_s: list[float] = []
    with case.stopwatch(filterpy_s):
        dense.predict()
        dense.update(np.zeros(rows))
    print(f"filterpy's predict and update: {filterpy_s[0]:.1f} s, {filterpy_s[0] / ours_s:.0f} times ours")
    print(f"with field.exact: {exact_s:.2f} s, {filterpy_s[0] / exact_s:.0f} times faster than filterpy")


if __name__ == "__main__":
    main()

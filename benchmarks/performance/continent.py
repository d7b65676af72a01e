"""3,000 stations over Europe at 40 km, and a half and a quarter of it. It needs 14 GB."""

import numpy as np

from benchmarks.cluster import local_cluster
from benchmarks.performance import case
from tropostream import Engine, Station
from tropostream.service.stepping.cluster import configured_runner

SOUTH, NORTH, WEST, EAST, STATIONS = 36.0, 68.0, -10.0, 35.0, 3000


def run(share: float, scheduler: str | None = None) -> float:
    """Seconds for the third epoch, over the western share."""
    east = WEST + share * (EAST - WEST)
    sine = np.sin(np.radians([SOUTH, NORTH]))
    places = np.random.default_rng(0).uniform(
        (sine[0], WEST, 0), (sine[1], east, 600), (int(share * STATIONS), 3)
    )
    stations = [
        Station(f"E{number:04}", float(np.degrees(np.arcsin(y))), x, height_m + 45, height_m)
        for number, (y, x, height_m) in enumerate(places.tolist())
    ]
    grid = {"south": SOUTH, "north": NORTH, "west": WEST, "east": east, "spacing_km": 40}
    chosen = case.settings(grid=grid, cluster={"scheduler": scheduler})
    return case.whole_epochs(
        Engine(chosen, stations, _runner=configured_runner(chosen)), chosen, stations, range(1, 4)
    )[-1]


def main() -> None:
    idle_bytes = case.peak_bytes()
    for share in (0.25, 0.5):
        took_s = run(share)
        print(
            f"{share:.0%} of Europe: {took_s:.1f} s, {(case.peak_bytes() - idle_bytes) / 1e9:.1f} GB",
            flush=True,
        )
    print(f"Europe: {run(1):.1f} s, {(case.peak_bytes() - idle_bytes) / 1e9:.1f} GB", flush=True)
    with local_cluster() as cluster:
        print(f"Europe on two local workers: {run(1, cluster.scheduler_address):.1f} s")


if __name__ == "__main__":
    main()

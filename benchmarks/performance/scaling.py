"""More stations on one grid, and stations with no grid."""

from benchmarks.performance import case
from tropostream.studies.simulation.network import random_network


def main() -> None:
    chosen = case.settings(grid=case.REFERENCE_GRID)
    took_s = {
        count: case.epoch_s(chosen, case.reference_stations(count), 4) for count in (10, 30, 100, 300, 1000)
    }
    print("on the reference grid:", ", ".join(f"{count} stations {s:.2f} s" for count, s in took_s.items()))
    for few in (10, 30, 100):
        print(f"{few} to {10 * few} stations: {took_s[10 * few] / took_s[few]:.1f} times the time")
    alone = case.settings(grid={"enabled": False}, epochs={"interval_s": 30})
    alone_s = case.epoch_s(alone, random_network(2000, 47, 19, 2000))
    print(f"2,000 stations and no grid: {alone_s:.2f} s, {alone_s / 30:.0%} of a 30 s epoch")


if __name__ == "__main__":
    main()

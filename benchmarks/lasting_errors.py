"""How far each kind of lasting error bends the field's mean profile.

Every run has the same weather and noise, on the network of `benchmarks.seasons`. The second half of each is
scored, when the filter has had time to learn the error or to be misled by it.
"""

import argparse
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from benchmarks.seasons import SETTINGS, Kind, Skill, by_layer, matches, skill
from tropostream.physics.arrays import Array
from tropostream.settings import Settings
from tropostream.studies.simulation.lasting import TYPICAL, Lasting
from tropostream.studies.simulation.seasons import CLIMATES

START = datetime(2025, 3, 1, tzinfo=UTC)
ERRORS = {
    "gradients": Lasting(gradient_mm=TYPICAL.gradient_mm),
    "zenith": Lasting(zenith_mm=TYPICAL.zenith_mm),
    "heights": Lasting(height_m=TYPICAL.height_m, height_blunder_m=TYPICAL.height_blunder_m),
    "barometers": Lasting(pressure_hpa=TYPICAL.pressure_hpa),
    "azimuth": Lasting(azimuth_mm=TYPICAL.azimuth_mm),
    "elevation": Lasting(elevation_mm=TYPICAL.elevation_mm),
    "all": TYPICAL,
}
_SLANTS_ONLY = "azimuth", "elevation"


class Bend(NamedTuple):
    """A run's skill, and its bias by layer less that of the run with no lasting error."""

    skill: Skill
    moved_ppm: Array


def bends(
    settings: Settings = SETTINGS,
    kind: Kind = "zenith",
    errors: Iterable[str] = tuple(ERRORS),
    *,
    days: float = 21,
    climate: str = "mid-latitude",
    seed: int = 0,
) -> Iterator[tuple[str, Bend]]:
    """The run called "none", then one for each of the `errors` that this kind of delay can have."""

    def run(lasting: Lasting) -> Skill:
        found = matches(settings, climate, START, days, lasting=lasting, kind=kind, seed=seed)
        return skill([match for match in found if match.time > START + timedelta(days=days / 2)])

    clean = run(Lasting())
    yield "none", Bend(clean, 0 * clean.bias_ppm)
    for name in errors:
        if kind == "slants" or name not in _SLANTS_ONLY:
            found = run(ERRORS[name])
            yield name, Bend(found, found.bias_ppm - clean.bias_ppm)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kind", choices=("zenith", "slants"), action="append", help="(both)")
    parser.add_argument("--error", choices=ERRORS, action="append", help="may be repeated (each)")
    parser.add_argument("--days", type=int, choices=range(1, 367), default=21, metavar="N", help="(21)")
    parser.add_argument("--climate", choices=CLIMATES, default="mid-latitude")
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    print("| Delays | Error | Field, ppm | Textbook | Inside 2σ | Largest move | Move by layer, upwards |")
    print("|---|---|---|---|---|---|---|")
    for kind in given.kind or ("zenith", "slants"):
        for name, (found, moved_ppm) in bends(
            SETTINGS, kind, given.error or ERRORS, days=given.days, climate=given.climate, seed=given.seed
        ):
            print(
                f"| {kind} | {name} | {found.field_ppm:.2f} | {found.textbook_ppm:.2f} "
                f"| {found.coverage:.0%} | {abs(moved_ppm).max():.2f} | {by_layer(moved_ppm)} |",
                flush=True,
            )


if __name__ == "__main__":
    main()

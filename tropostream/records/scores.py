"""How the field compared with a sounding that it had not yet seen, and such scores pooled."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from datetime import datetime
from typing import Literal, NamedTuple

Status = Literal["scored", "outside_grid", "too_short", "too_old", "repeat"]


@dataclass(frozen=True, slots=True)
class SoundingScore:
    """One sounding: a row of `sounding_scores.csv`. `time` is the end of the epoch that took it.

    The errors are RMS over `layers` layer means, and `within_2_sigma` is a share of `points` heights.
    They are None unless `status` is `scored`. `use` is what the sounding was sent for.
    """

    time: datetime
    site: str
    sounding_time: datetime
    use: Literal["assimilate", "score_only"]
    status: Status
    field_rms_ppm: float | None = None
    background_rms_ppm: float | None = None
    textbook_rms_ppm: float | None = None
    within_2_sigma: float | None = None
    layers: int = 0
    points: int = 0


SCORE_COLUMNS = tuple(column.name for column in fields(SoundingScore))


class Pooled(NamedTuple):
    """Several soundings' scores as one. Every layer, and every point, counts the same."""

    soundings: int
    field_rms_ppm: float
    background_rms_ppm: float
    textbook_rms_ppm: float
    within_2_sigma: float | None


def pooled(scores: Iterable[SoundingScore]) -> Pooled | None:
    """None if none of them was scored."""
    if not (scored := [score for score in scores if score.status == "scored"]):
        return None
    layers, points = sum(score.layers for score in scored), sum(score.points for score in scored)
    field, background, textbook = (
        round(math.sqrt(sum(score.layers * getattr(score, name) ** 2 for score in scored) / layers), 3)
        for name in Pooled._fields[1:4]
    )
    covered = sum(round(score.points * (score.within_2_sigma or 0)) for score in scored)
    return Pooled(len(scored), field, background, textbook, round(covered / points, 3) if points else None)


def by_site(scores: Iterable[SoundingScore]) -> dict[str, Pooled]:
    """For the sites that have a score, in alphabetical order."""
    sites = defaultdict[str, list[SoundingScore]](list)
    for score in scores:
        sites[score.site].append(score)
    return {site: found for site in sorted(sites) if (found := pooled(sites[site]))}


def unscored(scores: Sequence[SoundingScore]) -> Counter[str]:
    """How many could not be scored, by cause."""
    return Counter(score.status for score in scores if score.status != "scored")

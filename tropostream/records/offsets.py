"""The lasting errors of a station's delays, as the voxel filter has learnt them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, fields
from datetime import datetime

# The wet mapping function, and Chen and Herring's (1997) for gradients, at an elevation of 10°.
_ZENITH_FACTOR, _GRADIENT_FACTOR = 5.66, 29.6


@dataclass(frozen=True, slots=True)
class StationOffsets:
    """By how much a station's gradients and zenith delay lastingly exceed the field's, as of `time`."""

    time: datetime
    station: str
    north_mm: float
    north_sigma_mm: float
    east_mm: float
    east_sigma_mm: float
    zenith_mm: float
    zenith_sigma_mm: float

    @property
    def slant_mm(self) -> float:
        """The three on one scale: their effect on a slant at 10° elevation, in the worst direction."""
        gradient_mm = math.hypot(self.north_mm, self.east_mm)
        return _ZENITH_FACTOR * abs(self.zenith_mm) + _GRADIENT_FACTOR * gradient_mm


OFFSET_FIGURES = tuple(column.name for column in fields(StationOffsets))[2:]
OFFSET_COLUMNS = ("time", "station", *OFFSET_FIGURES, "slant_mm")


def largest_first(offsets: Iterable[StationOffsets]) -> list[StationOffsets]:
    return sorted(offsets, key=lambda each: (-each.slant_mm, each.station))

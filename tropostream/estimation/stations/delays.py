"""One station's wet delays of an epoch, as rows of measurements."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from tropostream.estimation.stations.surface import Hydrostatic
from tropostream.physics.arrays import Array, Mask, as_array

FRESH_SHARE = 1 / 3
"""Of a zenith delay's or a gradient's sigma, this much is new in each message. The rest persists."""

_UPRIGHT = np.eye(3).tolist()


@dataclass(frozen=True, slots=True)
class Rows:
    """Measurements in mm: `value_mm` ≈ `design` @ (ZWD, north gradient, east gradient).

    A row is a slant, a zenith delay or a gradient; the last two have NaN for angles. `sigma_mm` is
    the error that a row does not share with the others. A station's rows are in order of time.
    """

    time_s: Array
    azimuth_deg: Array
    elevation_deg: Array
    design: Array
    value_mm: Array
    sigma_mm: Array

    def __len__(self) -> int:
        return len(self.value_mm)

    def where(self, chosen: Mask | slice) -> Self:
        return type(self)(*[part[chosen] for part in self._parts()])

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        return cls(*map(np.concatenate, zip(*[rows._parts() for rows in parts], strict=True)))

    @classmethod
    def upright(cls, time_s: float, values_mm: Sequence[float], sigmas_mm: tuple[float, float]) -> Self:
        """A ZWD and those of two gradients that are not NaN, from the whole sigmas of the two kinds."""
        table = as_array(
            [
                (time_s, math.nan, value_mm, FRESH_SHARE * sigmas_mm[axis > 0], *_UPRIGHT[axis])
                for axis, value_mm in enumerate(values_mm)
                if not math.isnan(value_mm)
            ]
        )
        return cls(table[:, 0], table[:, 1], table[:, 1], table[:, 4:], table[:, 2], table[:, 3])

    def _parts(self) -> tuple[Array, ...]:
        return self.time_s, self.azimuth_deg, self.elevation_deg, self.design, self.value_mm, self.sigma_mm


@dataclass(frozen=True, slots=True)
class WetDelays:
    """What one station measured in one epoch. The sigmas here are the errors that its rows share.

    `stated_sigma_mm` is what the producer itself admits of the zenith delay's error.
    """

    number: int
    rows: Rows
    zenith_sigma_mm: float
    gradient_sigma_mm: float
    hydrostatic: Hydrostatic
    stated_sigma_mm: float = 0.0
    is_converged: bool = True

    @property
    def time_s(self) -> float:
        """The time of the newest row."""
        return float(self.rows.time_s[-1])

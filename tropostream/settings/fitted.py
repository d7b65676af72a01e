"""Settings that hold a region's statistics, as `tropostream calibrate` fits them."""

from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, Field, PositiveFloat, model_validator

from tropostream.settings.section import Section


def _ascending(heights_m: tuple[float, ...]) -> tuple[float, ...]:
    if len(heights_m) < 2 or any(low >= high for low, high in pairwise(heights_m)):
        raise ValueError("must be two or more heights that ascend")
    return heights_m


_Heights = Annotated[tuple[float, ...], AfterValidator(_ascending)]
_Ratio = Annotated[float, Field(ge=0.01, le=100)]


class ProfileSettings(Section):
    """`[background.profile]`: the region's mean wet refractivity over the built-in climatology's.

    The rows of `ratio` share the year evenly, each at the middle of its part: twelve rows are the months.
    """

    heights_msl_m: _Heights
    ratio: tuple[tuple[_Ratio, ...], ...] = Field(min_length=1)
    mean_error: float = Field(0.4, gt=0, le=1)

    @model_validator(mode="after")
    def _one_for_each_height(self) -> Self:
        if any(len(row) != len(self.heights_msl_m) for row in self.ratio):
            raise ValueError("each row of ratio needs one value for each of heights_msl_m")
        return self


class CovarianceSettings(Section):
    """`[field.covariance]`: how wet refractivity scatters in air whose mean profile is `mean_ppm`."""

    heights_msl_m: _Heights
    mean_ppm: tuple[PositiveFloat, ...]
    sigma_ppm: tuple[PositiveFloat, ...]
    correlation: tuple[tuple[float, ...], ...]

    @model_validator(mode="after")
    def _is_a_covariance(self) -> Self:
        rows = self.mean_ppm, self.sigma_ppm, self.correlation, *self.correlation
        if any(len(row) != len(self.heights_msl_m) for row in rows):
            raise ValueError("mean_ppm, sigma_ppm and correlation need one value for each of heights_msl_m")
        matrix = np.array(self.correlation)
        if not (np.allclose(matrix, matrix.T) and np.allclose(matrix.diagonal(), 1)):
            raise ValueError("correlation must be symmetric, with ones on its diagonal")
        if np.linalg.eigvalsh(matrix)[0] <= 0:
            raise ValueError("correlation must be positive definite")
        return self

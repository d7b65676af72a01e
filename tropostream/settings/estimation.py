"""Settings of the epochs and the filters."""

from itertools import pairwise
from typing import Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from tropostream.settings.fitted import CovarianceSettings
from tropostream.settings.section import Section


class EpochSettings(Section):
    """How observations are grouped, and how long the daemon waits for them."""

    interval_s: int = Field(300, ge=1, le=86_400)
    timeout_s: PositiveFloat = 30.0
    settle_s: PositiveFloat = 2.0
    max_lateness_s: PositiveFloat = 900.0
    max_future_s: PositiveFloat = 600.0
    revise_s: float | None = Field(None, ge=0)
    revise_share: float = Field(0.3, gt=0, le=1)

    @property
    def horizon_s(self) -> float:
        """`revise_s`, or else what covers a slow centre, and a file that repeats half a day of hours."""
        return max(3 * 3600, 14 * self.interval_s) if self.revise_s is None else self.revise_s


class GridSettings(Section):
    """The voxel grid. What is left out follows from the stations."""

    enabled: bool = True
    south: float | None = Field(None, ge=-90, le=90)
    north: float | None = Field(None, ge=-90, le=90)
    west: float | None = Field(None, ge=-180, le=360)
    east: float | None = Field(None, ge=-180, le=360)
    spacing_km: float | None = Field(None, ge=0.5)
    levels_msl_m: tuple[float, ...] | None = Field(None, min_length=3)
    voxels: Literal["trilinear", "constant"] = "trilinear"
    tile_cells: int | None = Field(None, ge=2)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.south is None) != (self.north is None) or (self.west is None) != (self.east is None):
            raise ValueError("give south with north, and west with east")
        if self.south is not None and self.north is not None and self.south >= self.north:
            raise ValueError("south must be less than north")
        if self.west is not None and self.east is not None and (self.east - self.west) % 360 == 0:
            raise ValueError("west and east must be different meridians")
        if self.levels_msl_m and any(low >= high for low, high in pairwise(self.levels_msl_m)):
            raise ValueError("levels_msl_m must ascend")
        return self


class DelaySettings(Section):
    """The errors of the delays that the producer sends."""

    min_elevation_deg: float = Field(7.0, ge=3, lt=90)
    zenith_sigma_mm: PositiveFloat = 3.0
    gradient_sigma_mm: PositiveFloat = 0.5
    slant_sigma_mm: PositiveFloat = 2.0
    error_memory_s: PositiveFloat = 7200.0
    bias_sigma_mm: float = Field(1.5, ge=0)
    gradient_bias_sigma_mm: float = Field(0.6, ge=0)


class MetSettings(Section):
    """How surface readings are matched to epochs and shared between stations."""

    max_age_s: PositiveFloat = 3600.0
    neighbour_radius_km: float = Field(100.0, ge=0)


class FieldSettings(Section):
    """The statistics of the field's departure from its background."""

    memory_s: PositiveFloat = 43_200.0
    short_scale_km: PositiveFloat | None = None
    long_scale_km: PositiveFloat | None = None
    surface_humidity: bool = True
    learn_mean_profile: bool = True
    follow_moisture: bool = True
    exact: bool = False
    score_only_sites: tuple[str, ...] = ()
    # It describes real air, so it is not dumped into the configuration that `simulate` writes.
    covariance: CovarianceSettings | None = Field(None, exclude=True)


class NowcastSettings(Section):
    """The forecast of PWV for the next three hours."""

    enabled: bool = True

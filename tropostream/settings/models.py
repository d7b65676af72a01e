"""Settings that choose the physical models by name."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from tropostream.physics.arrays import as_array
from tropostream.physics.mapping_models import GRADIENT_MAPPINGS, MAPPINGS
from tropostream.physics.mean_temperature import MILD_K, TM_LINES, TmLine
from tropostream.physics.refractivity import REFRACTIVITY_CONSTANTS
from tropostream.physics.regional_mapping import Region, RegionalMapping
from tropostream.physics.zenith import ZENITH_HYDROSTATIC
from tropostream.settings.section import Section


def _one_of(known: Iterable[str], *others: str) -> AfterValidator:
    names = [*known, *others]

    def check(name: str) -> str:
        if name.lower() not in names:
            raise ValueError(f"must be one of {', '.join(names)}")
        return name.lower()

    return AfterValidator(check)


class RegionalSettings(Section):
    """`[models.regional]`: the fields of `RegionalMapping`, and the bounds in which the fit holds."""

    part: Literal["total", "hydrostatic"] = "total"
    a0: float = Field(gt=0, lt=0.01)
    a_per_m: float = 0.0
    a_season: float = 0.0
    phase_day: float = 28.0
    b0: float = Field(gt=0, lt=0.1)
    b_per_m: float = 0.0
    c0: float = Field(gt=0, lt=1)
    c_per_m: float = 0.0
    south: float = Field(-90.0, ge=-90, le=90)
    north: float = Field(90.0, ge=-90, le=90)
    west: float = Field(-180.0, ge=-180, le=360)
    east: float = Field(180.0, ge=-180, le=360)

    def fit(self) -> RegionalMapping:
        region = Region(self.south, self.north, self.west, self.east)
        return RegionalMapping(**self.model_dump(exclude=set(Region._fields)), region=region)

    @model_validator(mode="after")
    def _plausible(self) -> Self:
        if self.south >= self.north:
            raise ValueError("south must be less than north")
        days = self.phase_day + as_array([[0], [182.6]])
        factors = self.fit().total(5.0, height_msl_m=as_array([0, 2000]), day_of_year=days)
        if not ((factors > 9.5) & (factors < 11)).all():
            raise ValueError("at 5° these coefficients must give about 10.2; the height terms are per metre")
        return self


class TmLineSettings(Section):
    """`[models.tm_line]`: Tm = `intercept_k` + `slope` × the surface temperature in K, ± `sigma_k`."""

    slope: float
    intercept_k: float
    sigma_k: float = Field(gt=0, le=30)

    def line(self) -> TmLine:
        return TmLine(self.slope, self.intercept_k, self.sigma_k)

    @model_validator(mode="after")
    def _plausible(self) -> Self:
        if not 240 < self.line().at(MILD_K) < 310:
            raise ValueError("at 285 K the line must give 240 to 310 K; both temperatures are in kelvin")
        return self


class ModelSettings(Section):
    """`[models]`. `mapping = "regional"` uses `[models.regional]`, and `tm = "line"` `[models.tm_line]`."""

    mapping: Annotated[str, _one_of(MAPPINGS, "regional")] = "niell"
    gradient_mapping: Annotated[str, _one_of(GRADIENT_MAPPINGS)] = "chen_herring"
    zenith_hydrostatic: Annotated[str, _one_of(ZENITH_HYDROSTATIC)] = "saastamoinen"
    refractivity: Annotated[str, _one_of(REFRACTIVITY_CONSTANTS)] = "bevis"
    tm: Annotated[str, _one_of(TM_LINES, "line")] = "bevis"
    vmf1_grids: Path | None = None
    regional: RegionalSettings | None = None
    tm_line: TmLineSettings | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.mapping == "regional" and not self.regional:
            raise ValueError('mapping = "regional" needs the table [models.regional]')
        if self.mapping == "vmf1" and not self.vmf1_grids:
            raise ValueError('mapping = "vmf1" needs vmf1_grids, a folder of VMFG files; "gmf" needs none')
        if self.tm == "line" and not self.tm_line:
            raise ValueError('tm = "line" needs the table [models.tm_line]')
        # A table beside the default name would be ignored without a word.
        if self.regional and "mapping" not in self.model_fields_set:
            raise ValueError('[models.regional] is used only with mapping = "regional"')
        if self.tm_line and "tm" not in self.model_fields_set:
            raise ValueError('[models.tm_line] is used only with tm = "line"')
        return self

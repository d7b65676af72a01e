"""The models that `[models]` names, as the stations use them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from tropostream.estimation.network import Network
from tropostream.physics.arrays import Array, Floats, as_array
from tropostream.physics.conditions import Conditions
from tropostream.physics.mapping import niell_wet
from tropostream.physics.mapping_models import GRADIENT_MAPPINGS, MAPPINGS, MappingModel, regional
from tropostream.physics.mean_temperature import BEVIS_SIGMA_K, MILD_K, TM_LINES, TmLine
from tropostream.physics.refractivity import REFRACTIVITY_CONSTANTS, Constants
from tropostream.physics.zenith import ZENITH_HYDROSTATIC
from tropostream.settings.models import ModelSettings

Vmf1Coefficients = Mapping[str, tuple[float, float]]
"""ah and aw by station id, for one epoch."""


class SlantFactors(NamedTuple):
    """With `maps_total`, `hydrostatic` is a function of the total delay, and maps the wet part of it too."""

    hydrostatic: Array
    wet: Array
    gradient: Array
    maps_total: bool


@dataclass(frozen=True, slots=True)
class Models:
    name: str
    mapping: MappingModel
    gradient: Callable[[Floats, Floats], Array]
    zenith_hydrostatic: Callable[[Conditions, Constants], Array]
    constants: Constants
    tm_line: TmLine

    @classmethod
    def chosen(cls, table: ModelSettings) -> Self:
        fit = table.regional if table.mapping == "regional" else None
        return cls(
            table.mapping,
            regional(fit.fit()) if fit else MAPPINGS[table.mapping],
            GRADIENT_MAPPINGS[table.gradient_mapping],
            ZENITH_HYDROSTATIC[table.zenith_hydrostatic],
            REFRACTIVITY_CONSTANTS[table.refractivity],
            table.tm_line.line() if table.tm_line and table.tm == "line" else _published(TM_LINES[table.tm]),
        )

    def slant_factors(self, elevation_deg: Array, at: Conditions) -> SlantFactors:
        """Niell's wet function serves a model that has none, and GMF serves VMF1 without coefficients."""
        hydrostatic, wet, total = self.mapping.factors(elevation_deg, at)
        if self.name == "vmf1" and (lacking := np.isnan(at.ah)).any():
            stand_in = MAPPINGS["gmf"].factors(elevation_deg, at)
            hydrostatic, wet = np.where(lacking, as_array(stand_in[:2]), as_array([hydrostatic, wet]))
        if wet is None:
            wet = niell_wet(elevation_deg, latitude_deg=at.latitude_deg)
        main = total if hydrostatic is None else hydrostatic
        assert main is not None
        return SlantFactors(main, wet, self.gradient(elevation_deg, wet), hydrostatic is None)

    def prefers_background_tm(self, background_sigma_k: float) -> bool:
        """Only a weather model replaces the line, and only if it is the better of the two."""
        return background_sigma_k < min(self.tm_line.sigma_k, BEVIS_SIGMA_K)

    def cautions(self, network: Network, min_elevation_deg: float) -> tuple[str, ...]:
        """Where the choice does not fit the network or the cut-off."""
        cautions = []
        if region := self.mapping.region:
            inside = region.holds(network.latitude, network.longitude)
            if outside := [station for station, held in zip(network.ids, inside, strict=True) if not held]:
                cautions.append(
                    f"the {self.name} mapping function holds for {region}; "
                    f"it is used outside its region at {_some(outside)}"
                )
        if min_elevation_deg < self.mapping.lowest_deg:
            cautions.append(
                f"the {self.name} mapping function holds only above {self.mapping.lowest_deg:g}°: "
                "raise delays.min_elevation_deg"
            )
        if self.tm_line.is_too_warm:
            cautions.append("the chosen Tm line lies above the surface temperature, so PWV will be too high")
        return tuple(cautions)

    def gaps(self, network: Network, vmf1: Vmf1Coefficients) -> tuple[str, ...]:
        """What an epoch lacks for the chosen mapping function."""
        if self.name == "vmf1" and (lacking := [station for station in network.ids if station not in vmf1]):
            return (f"no usable VMF1 grid in models.vmf1_grids for {_some(lacking)}, so GMF stands in",)
        return ()


def _published(line: TmLine) -> TmLine:
    """A paper's scatter is that of its own site and year. Elsewhere its gap to Bevis's line is error too."""
    gap_k = float(line.at(MILD_K) - TM_LINES["bevis"].at(MILD_K))
    return line._replace(sigma_k=math.hypot(BEVIS_SIGMA_K, gap_k))


def _some(stations: list[str]) -> str:
    return f"{', '.join(stations[:5])}{' and others' if stations[5:] else ''}"


DEFAULT_MODELS = Models.chosen(ModelSettings())

"""The mapping functions by name, all called alike: `MAPPINGS[name].factors(elevation_deg, conditions)`."""

from collections.abc import Callable
from typing import NamedTuple

from tropostream.physics import mapping, surface_mapping, vienna_mapping
from tropostream.physics.arrays import Array, Floats
from tropostream.physics.conditions import Conditions
from tropostream.physics.regional_mapping import GREEK, Region, RegionalMapping
from tropostream.physics.zenith import saastamoinen_slant


class Factors(NamedTuple):
    """Slant over zenith delay, for the parts that a model has."""

    hydrostatic: Array | None = None
    wet: Array | None = None
    total: Array | None = None


class MappingModel(NamedTuple):
    """A mapping function, where it holds, and whether it reads the surface weather."""

    factors: Callable[[Floats, Conditions], Factors]
    lowest_deg: float = 3.0
    needs_weather: bool = False
    region: Region | None = None


def regional(fit: RegionalMapping) -> MappingModel:
    """A function of the Greek form with any coefficients."""

    def factors(elevation_deg: Floats, at: Conditions) -> Factors:
        factor = fit.total(elevation_deg, height_msl_m=at.height_msl_m, day_of_year=at.day_of_year)
        return Factors(total=factor) if fit.part == "total" else Factors(hydrostatic=factor)

    return MappingModel(factors, region=fit.region)


def marini(a: float, b: float, c: float) -> MappingModel:
    """Marini's fraction with fixed coefficients."""
    return MappingModel(lambda elevation, _: Factors(total=mapping.continued_fraction(elevation, a, b, c)))


def _niell(elevation_deg: Floats, at: Conditions) -> Factors:
    hydrostatic = mapping.niell_hydrostatic(
        elevation_deg, latitude_deg=at.latitude_deg, height_msl_m=at.height_msl_m, day_of_year=at.day_of_year
    )
    return Factors(hydrostatic, mapping.niell_wet(elevation_deg, latitude_deg=at.latitude_deg))


def _cosecant(elevation_deg: Floats, _: Conditions) -> Factors:
    factor = mapping.cosecant(elevation_deg)
    return Factors(factor, factor, factor)


def _saastamoinen(elevation_deg: Floats, at: Conditions) -> Factors:
    return Factors(total=saastamoinen_slant(elevation_deg, at) / saastamoinen_slant(90.0, at))


def _davis(elevation_deg: Floats, at: Conditions) -> Factors:
    return Factors(hydrostatic=surface_mapping.davis_hydrostatic(elevation_deg, at))


def _pair(
    both: Callable[[Floats, Conditions], tuple[Array, Array]],
) -> Callable[[Floats, Conditions], Factors]:
    return lambda elevation_deg, at: Factors(*both(elevation_deg, at))


MAPPINGS = {
    "niell": MappingModel(_niell),
    "gmf": MappingModel(_pair(vienna_mapping.gmf)),
    "vmf1": MappingModel(_pair(vienna_mapping.vmf1)),
    "greek": regional(GREEK),
    "unbabc": MappingModel(_pair(surface_mapping.unb_abc)),
    "herring": MappingModel(_pair(surface_mapping.herring), needs_weather=True),
    "ifadis": MappingModel(_pair(surface_mapping.ifadis), needs_weather=True),
    "davis": MappingModel(_davis, lowest_deg=5.0, needs_weather=True),
    "chao": MappingModel(
        _pair(lambda elevation_deg, _: surface_mapping.chao(elevation_deg)), lowest_deg=10.0
    ),
    "saastamoinen": MappingModel(_saastamoinen, lowest_deg=10.0, needs_weather=True),
    "cosecant": MappingModel(_cosecant, lowest_deg=30.0),
}

GRADIENT_MAPPINGS: dict[str, Callable[[Floats, Floats], Array]] = {
    "chen_herring": lambda elevation_deg, _: mapping.chen_herring_gradient(elevation_deg),
    "cotangent": mapping.cotangent_gradient,
}
"""Each takes the elevation and the wet mapping factor."""

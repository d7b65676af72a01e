"""The values that `tropostream delay` shows."""

import math
from argparse import Namespace
from collections.abc import Iterator
from datetime import UTC, datetime

from tropostream.formats.grids.vmf1_folder import Vmf1Folder
from tropostream.formats.observations.reader import read_messages
from tropostream.physics import propagation, ties
from tropostream.physics.arrays import Floats, as_array
from tropostream.physics.climatology import Air, mean_air
from tropostream.physics.conditions import Conditions
from tropostream.physics.constants import ZERO_CELSIUS_K
from tropostream.physics.humidity import saturation_pressure
from tropostream.physics.mapping import niell_wet
from tropostream.physics.mapping_models import GRADIENT_MAPPINGS, MAPPINGS, MappingModel, marini, regional
from tropostream.physics.mean_temperature import TM_LINES
from tropostream.physics.ray_tracing import trace
from tropostream.physics.refractivity import REFRACTIVITY_CONSTANTS, thayer_refractivity, water_per_delay
from tropostream.physics.timescales import rfc3339
from tropostream.physics.zenith import ZENITH_HYDROSTATIC, ZENITH_WET
from tropostream.records.errors import ConfigError, TropostreamError
from tropostream.records.payloads import Profile
from tropostream.records.profile_air import profile_air
from tropostream.settings import load_settings
from tropostream.settings.models import ModelSettings

NAMES = {
    "mapping": [*MAPPINGS, "marini", "regional"],
    "gradient_mapping": [*GRADIENT_MAPPINGS],
    "zenith_hydrostatic": [*ZENITH_HYDROSTATIC],
    "zenith_wet": [*ZENITH_WET],
    "tm": [*TM_LINES, "line"],
    "refractivity": [*REFRACTIVITY_CONSTANTS],
}
_FIELDS = {"ah": "ah", "aw": "aw", "vapour_decrease": "vapour_decrease", "vapour_scale": "vapour_scale_m"}

_Values = Iterator[tuple[str, Floats]]


def evaluate(arguments: Namespace) -> tuple[dict[str, float], list[str]]:
    """The values by name, and the warnings. Raises `ConfigError` for a wrong call."""
    query = _Query(arguments)
    values = {name: float(value) for name, value in query.values()}
    if not values:
        raise ConfigError("name a model, as in --mapping niell; --list shows them all")
    if not all(map(math.isfinite, values.values())):
        lacking = [name for name in ("elevation", "latitude", "longitude", "height") if query.lacks(name)]
        raise ConfigError(f"give {', '.join(f'--{name}' for name in lacking)}")
    return values, list(dict.fromkeys(query.warnings))


class _Query:
    """An option that was left out is NaN, so only a model that needs it comes out as NaN."""

    def __init__(self, given: Namespace) -> None:
        self.warnings: list[str] = []
        self._given, self._time = given, given.time or datetime.now(UTC)
        self._table = load_settings(given.config).models if given.config else ModelSettings()
        configured = self._table.model_dump() if given.config else {}
        self._names = {option: getattr(given, option) or configured.get(option) for option in NAMES}
        for option, name in self._names.items():
            if name and name not in NAMES[option]:
                flag = option.replace("_", "-")
                raise ConfigError(f"--{flag}: {name!r} is not one of {', '.join(NAMES[option])}")
        self._constants = REFRACTIVITY_CONSTANTS[self._names["refractivity"] or "bevis"]
        self._elevation, latitude, longitude, height = (
            math.nan if self.lacks(name) else getattr(given, name)
            for name in ("elevation", "latitude", "longitude", "height")
        )
        extra = {field: getattr(given, name) for name, field in _FIELDS.items() if not self.lacks(name)}
        self._place = Conditions(latitude, longitude, height, self._time.timestamp(), **extra)

    def lacks(self, option: str) -> bool:
        return getattr(self._given, option) is None

    def values(self) -> _Values:
        names, given = self._names, self._given
        factors = dict(self._mapping(names["mapping"])) if names["mapping"] else {}
        yield from factors.items()
        if name := names["gradient_mapping"]:
            wet = factors.get("wet", niell_wet(self._elevation, latitude_deg=self._place.latitude_deg))
            yield "gradient", GRADIENT_MAPPINGS[name](self._elevation, wet)
        if name := names["zenith_hydrostatic"]:
            yield "zhd_m", ZENITH_HYDROSTATIC[name](self._weather(), self._constants)
        if name := names["zenith_wet"]:
            yield "zwd_m", ZENITH_WET[name](self._weather())
        if name := names["tm"]:
            yield from self._mean_temperature(name)
        if names["refractivity"]:
            parts = thayer_refractivity(*self._air(), self._constants)
            yield from zip(("hydrostatic_refractivity_ppm", "wet_refractivity_ppm"), parts, strict=True)
        if given.refraction:
            yield "refraction_deg", propagation.refraction_angle(self._elevation, **self._air()._asdict())
        if given.rise is not None:
            yield from self._ties(given.rise)
        if given.ranges:
            yield "ionosphere_free_m", propagation.ionosphere_free(*given.ranges)
            yield "tec_tecu", propagation.total_electron_content(*given.ranges)
        if given.sounding:
            yield from self._traced()

    def _air(self) -> Air:
        given, at = self._given, self._place
        mean = mean_air(at.height_msl_m, latitude_deg=at.latitude_deg, day_of_year=at.day_of_year)
        if lacking := [f"--{name}" for name in ("pressure", "temperature", "humidity") if self.lacks(name)]:
            self.warnings.append(f"the climatology stands in for {', '.join(lacking)}")
        kelvin = mean.temperature_k if self.lacks("temperature") else given.temperature + ZERO_CELSIUS_K
        usual = mean.vapour_hpa / saturation_pressure(mean.temperature_k)
        humidity = usual if self.lacks("humidity") else given.humidity / 100
        return Air(given.pressure or mean.pressure_hpa, kelvin, humidity * saturation_pressure(kelvin))

    def _weather(self) -> Conditions:
        return self._place._replace(**self._air()._asdict())

    def _mapping(self, name: str) -> _Values:
        model = self._mapping_model(name)
        at = self._weather() if model.needs_weather else self._place
        if name == "vmf1" and (self.lacks("ah") or self.lacks("aw")):
            ah, aw = self._vmf1_coefficients()
            at = at._replace(ah=ah, aw=aw)
        if model.region and not model.region.holds(at.latitude_deg, at.longitude_deg):
            self.warnings.append(f"outside its region: the {name} function holds for {model.region}")
        if self._elevation < model.lowest_deg:
            self.warnings.append(f"the {name} function holds only above {model.lowest_deg:g}°")
        factors = model.factors(self._elevation, at)._asdict()
        return ((part, factor) for part, factor in factors.items() if factor is not None)

    def _mapping_model(self, name: str) -> MappingModel:
        if name == "marini":
            if self.lacks("abc"):
                raise ConfigError("marini needs its three coefficients in --abc")
            return marini(*self._given.abc)
        if name == "regional":
            if not self._table.regional:
                raise ConfigError("regional needs --config with the table [models.regional]")
            return regional(self._table.regional.fit())
        return MAPPINGS[name]

    def _vmf1_coefficients(self) -> tuple[float, float]:
        if not (folder := self._table.vmf1_grids) or self.lacks("latitude") or self.lacks("longitude"):
            raise ConfigError("vmf1 needs --ah and --aw, or a place and --config with models.vmf1_grids")
        found = Vmf1Folder(folder, {"here": (self._given.latitude, self._given.longitude)}).at(self._time)
        if not found:
            raise TropostreamError(f"{folder}: no usable VMF1 grid for {rfc3339(self._time)}")
        return found["here"]

    def _mean_temperature(self, name: str) -> _Values:
        line = TM_LINES.get(name) or (self._table.tm_line and self._table.tm_line.line())
        if not line:
            raise ConfigError("line needs --config with the table [models.tm_line]")
        if line.is_too_warm:
            self.warnings.append(f"{name} puts Tm above the surface temperature, so PWV will be too high")
        surface_k = (
            self._air().temperature_k
            if self.lacks("temperature")
            else self._given.temperature + ZERO_CELSIUS_K
        )
        yield "tm_k", line.at(surface_k)
        yield "water_per_delay", water_per_delay(line.at(surface_k), self._constants)

    def _ties(self, rise_m: float) -> _Values:
        pressure, kelvin, vapour = self._air()
        place = {"latitude_deg": self._place.latitude_deg, "height_msl_m": self._place.height_msl_m}
        yield "pressure_tie_hpa", ties.carry_pressure(pressure, kelvin, rise_m=rise_m) - pressure
        yield "zhd_tie_m", ties.hydrostatic_tie(pressure, kelvin, rise_m=rise_m, **place)
        yield "zwd_tie_m", ties.wet_tie(vapour, kelvin, rise_m=rise_m)

    def _traced(self) -> _Values:
        path = self._given.sounding
        profiles = (m.payload for m in read_messages(path) if isinstance(m.payload, Profile))
        if not (profile := min(profiles, key=lambda one: abs(one.time - self._time), default=None)):
            raise TropostreamError(f"{path}: holds no sounding")
        if profile.time != self._time:
            self.warnings.append(f"the nearest sounding is that of {rfc3339(profile.time)}")
        height_m, air = profile_air(profile)
        try:
            ray = trace(
                height_m,
                air,
                self._given.elevation or 90,
                latitude_deg=profile.latitude,
                constants=self._constants,
            )
        except ValueError as error:
            raise TropostreamError(f"{path}: {error}") from None
        for part in ("hydrostatic", "wet", "total"):
            yield f"traced_{part}", getattr(ray, f"{part}_mapping")[0]
        for name in ("total_m", "geometric_m", "bending_deg", "zhd_m", "zwd_m", "pwv_mm", "tm_k"):
            yield f"traced_{name}", as_array(getattr(ray, name)).item()

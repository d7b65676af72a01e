"""Answers about the field: its PWV map, and cuts through it."""

from datetime import datetime
from typing import Any

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from tropostream.physics.arrays import Array, as_array
from tropostream.records.estimates import AIR, FieldEstimate
from tropostream.records.humidities import Humidities, humidities, temperature_note
from tropostream.records.nowcasts import LEADS_S
from tropostream.service.web.api.query import ApiError, Query
from tropostream.service.web.api.source import Json, Source

SECTION_POINTS = 81
_VOLUMES = ("wet_refractivity", "wet_refractivity_sigma", "wet_refractivity_background")
_BACKGROUNDS = {
    "specific_humidity_g_kg": "specific_humidity_background_g_kg",
    "dewpoint_c": "dewpoint_background_c",
    "relative_humidity_pct": "relative_humidity_background_pct",
}


def listed(values: Array, decimals: int = 3) -> Any:
    """Nested lists for JSON, with null where a value is not finite."""
    rounded = np.asarray(values, float).round(decimals)
    return np.where(np.isfinite(rounded), rounded.astype(object), np.array(None)).tolist()


def pwv_map(source: Source, query: Query) -> Json:
    heading, field = _field(source, query)
    before = source.hour_before(datetime.fromisoformat(heading["time"]))
    earlier = source.store.field(before) if before else None
    change_mm = None
    if earlier and _axes(earlier) == _axes(field):
        change_mm = listed(field.pwv_mm - earlier.pwv_mm)
    maps = {name: listed(getattr(field, name)) for name in ("pwv_mm", "pwv_sigma_mm", "ground_msl_m")}
    levels = {"height_msl_m": listed(field.height_msl_m)}
    for name in ("pwv_forecast_mm", "pwv_forecast_sigma_mm"):
        maps[name] = None if (forecast := getattr(field, name)) is None else listed(forecast)
    return {**heading, **_axes(field), **levels, **maps, "pwv_change_mm": change_mm, "leads_s": LEADS_S}


def horizontal_slice(source: Source, query: Query) -> Json:
    heading, field = _field(source, query)
    levels_m = field.height_msl_m
    height_m = query.number("height_msl_m", levels_m[0] - 0.001, levels_m[-1] + 0.001)
    at_m = np.clip([height_m], levels_m[0], levels_m[-1])
    cut = {n: RegularGridInterpolator([levels_m], values)(at_m)[0] for n, values in _volumes(field).items()}
    return {**heading, "height_msl_m": height_m, **_axes(field), **_in_every_unit(field, cut)}


def section(source: Source, query: Query) -> Json:
    south, north = (query.number(f"{end}_latitude", -90, 90) for end in ("from", "to"))
    west, east = (query.number(f"{end}_longitude", -540, 540) for end in ("from", "to"))
    heading, field = _field(source, query)
    latitude = as_array(np.linspace(south, north, SECTION_POINTS))
    longitude = as_array(np.linspace(_beside(field, west), _beside(field, east), SECTION_POINTS))
    places = {"latitude": listed(latitude, 5), "longitude": listed(longitude, 5)}
    columns = _in_every_unit(field, _columns(field, latitude, longitude))
    return {**heading, "height_msl_m": listed(field.height_msl_m), **places, **columns}


def profile(source: Source, query: Query) -> Json:
    station = source.stations[query.station(source.stations)]
    heading, field = _field(source, query)
    columns = _columns(field, as_array([station.latitude]), as_array([_beside(field, station.longitude)]))
    values = _in_every_unit(field, {name: columns[name][:, 0] for name in _volumes(field)})
    return {**heading, "height_msl_m": listed(field.height_msl_m), **values}


def _field(source: Source, query: Query) -> tuple[Json, FieldEstimate]:
    heading = source.heading(time := source.epoch(query))
    if (field := source.store.field(time)) is None:
        raise ApiError(404, "no field is stored for this epoch")
    return heading, field


def _axes(field: FieldEstimate) -> Json:
    return {"latitude": listed(field.latitude, 5), "longitude": listed(field.longitude, 5)}


def _volumes(field: FieldEstimate) -> dict[str, Array]:
    """Those that the field has, each over (height, latitude, longitude)."""
    return {
        name: as_array(np.broadcast_to(values, field.wet_refractivity.shape))
        for name in (*_VOLUMES, *AIR)
        if (values := getattr(field, name)) is not None
    }


def _in_every_unit(field: FieldEstimate, cut: dict[str, Array]) -> Json:
    """A cut and its humidities. They are derived after interpolating, so a dry node leaves no hole."""
    names = (*AIR, *Humidities._fields, *_BACKGROUNDS.values())
    if field.temperature_source is not None:
        air = {name: cut[name] for name in AIR}
        expected = humidities(cut["wet_refractivity_background"], 0.0, **air)
        cut = cut | humidities(cut["wet_refractivity"], cut["wet_refractivity_sigma"], **air)._asdict()
        cut |= {name: getattr(expected, its) for its, name in _BACKGROUNDS.items()}
    return {
        **dict.fromkeys(names),
        **{name: listed(values) for name, values in cut.items()},
        "temperature_source": field.temperature_source,
        "temperature_note": temperature_note(field.temperature_source),
    }


def _beside(field: FieldEstimate, longitude: float) -> float:
    """The same meridian, numbered as the field's axis numbers it."""
    middle = float(field.longitude[0] + field.longitude[-1]) / 2
    return middle + (longitude - middle + 180) % 360 - 180


def _columns(field: FieldEstimate, latitude: Array, longitude: Array) -> dict[str, Array]:
    """The volumes over (height, place), the ground and the sigma of PWV; NaN outside the grid."""
    axes = field.latitude, field.longitude
    # An edge that a client read from a rounded axis must still count as inside.
    places = np.column_stack(
        [
            np.where(abs(values - (inside := values.clip(axis[0], axis[-1]))) < 1e-4, inside, values)
            for values, axis in zip((latitude, longitude), axes, strict=True)
        ]
    )
    sheets = {name: np.moveaxis(values, 0, -1) for name, values in _volumes(field).items()}
    sheets |= {name: as_array(getattr(field, name)) for name in ("ground_msl_m", "pwv_sigma_mm")}
    return {
        name: RegularGridInterpolator(axes, values, bounds_error=False)(places).T
        for name, values in sheets.items()
    }

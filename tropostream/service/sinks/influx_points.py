"""An epoch's result as InfluxDB points."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from functools import lru_cache
from itertools import count, product

import numpy as np

from tropostream.estimation.voxels.columns import column
from tropostream.formats.results.line_protocol import line
from tropostream.physics.arrays import Array
from tropostream.physics.timescales import utc
from tropostream.records.alerts import Alert
from tropostream.records.estimates import EpochResult, FieldEstimate, as_row
from tropostream.records.nowcasts import LEADS_S, rounded
from tropostream.records.offsets import OFFSET_COLUMNS
from tropostream.records.scores import SCORE_COLUMNS
from tropostream.records.stations import Station

_VOLUMES = (
    "wet_refractivity",
    "wet_refractivity_sigma",
    "wet_refractivity_background",
    "vapour_density_g_m3",
    "data_share",
)
_MEASUREMENT = re.compile(r"^\w+")
_MAPS = ("pwv_mm", "pwv_sigma_mm", "pwv_data_share", "ground_msl_m")


def points(
    result: EpochResult, stations: Sequence[Station], *, max_map_series: int, suffix: str = ""
) -> list[str]:
    """The station series, forecasts, health, scores, offsets, alerts, profiles and the PWV map.

    `suffix` is added to the measurements' names.
    """
    lines = []
    for estimate in result.stations:
        values = {name: value for name, value in estimate.row().items() if name not in ("time", "station")}
        lines.append(line("troposphere", {"station": estimate.station}, values, result.time))
    lines.append(line("filter_health", {}, result.health, result.time))
    for score in result.scores:
        if score.status == "scored":
            values = as_row(score, (name for name in SCORE_COLUMNS if name not in ("time", "site", "status")))
            lines.append(line("sounding_scores", {"site": score.site}, values, result.time))
    for offsets in result.offsets:
        values = as_row(offsets, (name for name in OFFSET_COLUMNS if name not in ("time", "station")))
        lines.append(line("station_offsets", {"station": offsets.station}, values, result.time))
    lines += _nowcast(result)
    lines += alert_points(result.alerts)
    if result.field:
        lines += _profiles(result.field, stations, result.time)
        lines += _map(result.field, max_map_series, result.time)
    return [_MEASUREMENT.sub(rf"\g<0>{suffix}", text) if suffix else text for text in lines if text]


def outlived(before: EpochResult, result: EpochResult) -> list[str]:
    """The measurements in which writing `result` over `before` would leave values behind."""

    def values(each: EpochResult) -> set[tuple[str, str]]:
        return {
            (e.station, name) for e in each.stations for name, value in e.row().items() if value is not None
        }

    def scored(each: EpochResult) -> set[tuple[str, bool]]:
        return {(score.site, score.points > 0) for score in each.scores if score.status == "scored"}

    found = ["troposphere"] * bool(values(before) - values(result))
    found += ["filter_health"] * bool(before.health.keys() - result.health.keys())
    found += ["sounding_scores"] * bool(scored(before) - scored(result))
    found += ["station_offsets"] * bool(
        {o.station for o in before.offsets} - {o.station for o in result.offsets}
    )
    found += ["nowcast"] * bool({f.station for f in before.forecasts} - {f.station for f in result.forecasts})
    found += ["nowcast_scores"] * bool(
        {s.lead_s for s in before.forecast_scores} - {s.lead_s for s in result.forecast_scores}
    )
    # Another station list can bring another grid, whose points have other tags.
    has_other_grid = before.health.get("state_size") != result.health.get("state_size")
    found += ["refractivity"] * has_other_grid
    return found + ["pwv_map"] * (has_other_grid or bool(before.forecasts and not result.forecasts))


def alert_points(alerts: Sequence[Alert], revision: int = 0) -> Iterator[str | None]:
    """Alerts that share a series and a time are set a microsecond apart, with those that fire last.

    The id as a tag would part them too, but would add a series for every alert, for ever. Each
    `revision` of an epoch is a millisecond later, so that what was said before stays on record.
    """
    earlier = Counter[tuple[str, str]]()
    for alert in sorted(alerts, key=lambda alert: alert.state == "firing"):
        tags = {"station": alert.station, "rule": alert.rule}
        values = {name: value for name, value in alert.row().items() if name not in ("time", *tags)}
        yield line(
            "alerts",
            tags,
            values,
            alert.time + timedelta(milliseconds=revision, microseconds=earlier[alert.station, alert.rule]),
        )
        earlier[alert.station, alert.rule] += 1


def _nowcast(result: EpochResult) -> Iterator[str | None]:
    for station, lead_s, pwv_mm, sigma_mm in map(rounded, result.forecasts):
        values = {"pwv_mm": pwv_mm, "pwv_sigma_mm": sigma_mm}
        yield line("nowcast", {"station": station, "lead_s": str(lead_s)}, values, result.time)
    for score in result.forecast_scores:
        figures = rounded(score)._asdict()
        yield line("nowcast_scores", {"lead_s": str(figures.pop("lead_s"))}, figures, result.time)


def _profiles(field: FieldEstimate, stations: Sequence[Station], time: datetime) -> list[str | None]:
    volumes = np.stack([getattr(field, name) for name in _VOLUMES], axis=1)
    heights = [f"refractivity,height_msl_m={round(height_m)}" for height_m in field.height_msl_m.tolist()]
    series, rows = [], []
    for station in stations:
        if (profile := column(field, volumes, station.latitude, station.longitude)) is None:
            continue
        # One level at or below the antenna lets a reader interpolate down to it. The rest are underground.
        lowest = max(int(np.searchsorted(field.height_msl_m, station.altitude_m, side="right")) - 1, 0)
        tag = _station_tag(station.id)
        series += [f"{height},{tag}" for height in heights[lowest:]]
        rows.append(profile[lowest:])
    return _table(series, _VOLUMES, np.concatenate(rows), time) if rows else []


def _map(field: FieldEstimate, max_series: int, time: datetime) -> list[str | None]:
    if max_series == 0:
        return []
    maps = {name: getattr(field, name) for name in _MAPS}
    if field.pwv_forecast_mm is not None and field.pwv_forecast_sigma_mm is not None:
        for lead, lead_s in enumerate(LEADS_S):
            maps[f"pwv_{lead_s // 3600}h_mm"] = field.pwv_forecast_mm[lead]
            maps[f"pwv_{lead_s // 3600}h_sigma_mm"] = field.pwv_forecast_sigma_mm[lead]
    shape = field.pwv_mm.shape
    stride = next(n for n in count(1) if math.ceil(shape[0] / n) * math.ceil(shape[1] / n) <= max_series)
    rows, columns = (_centred(length, stride) for length in shape)
    latitudes = [f"{field.latitude[row]:z.4f}" for row in rows]
    longitudes = [f"{(field.longitude[col] + 180) % 360 - 180:z.4f}" for col in columns]
    series = [f"pwv_map,latitude={north},longitude={east}" for north, east in product(latitudes, longitudes)]
    values = np.stack([each[np.ix_(rows, columns)].ravel() for each in maps.values()], axis=1)
    return _table(series, tuple(maps), values, time)


def _table(series: Sequence[str], names: Sequence[str], values: Array, time: datetime) -> list[str | None]:
    """A point for each row, to three decimals. It is what `line` gives, and several times as fast."""
    values = values.astype(float).round(3)
    _, _, time_ns = _parts({}, time)
    form = f"%s {','.join(f'{name}=%r' for name in names)} {time_ns}"
    lines: list[str | None] = [form % (one, *row) for one, row in zip(series, values.tolist(), strict=True)]
    for row in np.flatnonzero(~np.isfinite(values).all(axis=1)).tolist():
        text = line("any", {}, dict(zip(names, values[row], strict=True)), time)
        lines[row] = text and series[row] + text.removeprefix("any")
    return lines


@lru_cache(maxsize=10_000)
def _station_tag(station: str) -> str:
    """`station=...`, escaped."""
    return _parts({"station": station}, utc(0))[0].removeprefix("any,")


def _parts(tags: dict[str, str], time: datetime) -> list[str]:
    """The series, the field and the time, as `line` writes them."""
    return str(line("any", tags, {"any": 0}, time)).rsplit(" ", 2)


def _centred(length: int, stride: int) -> range:
    return range((length - 1) % stride // 2, length, stride)

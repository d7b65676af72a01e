"""The texts that `init` writes, and what it says is still missing."""

import csv
import io
import json
import os
from collections.abc import Collection, Iterator
from pathlib import Path

from tropostream.onboarding.roster import Roster
from tropostream.onboarding.survey import Survey
from tropostream.records.stations import Station
from tropostream.settings.estimation import EpochSettings
from tropostream.settings.input import InputSettings

FEWEST_FOR_A_FIELD = 3
_COLUMNS = "id,latitude,longitude,height_m,height_msl_m,sensor_height_m,sensor_height_msl_m"
_IDS_SHOWN = 8


def interval_s(found: Survey) -> int:
    """The delays' own step in whole minutes. Faster delays are gathered into epochs of the usual length."""
    return min(max(60 * round((found.step_s or 0) / 60), EpochSettings().interval_s), 86_400)


def config_text(found: Survey, roster: Roster, options: InputSettings, folder: Path) -> str:
    lines = ["# The project's config/reference.toml explains every key.", 'stations = "stations.csv"']
    lines.append(f"geoid = {_path(found.geoid, folder)}" if found.geoid else '#geoid = "egm96_15.gtx"')
    if given := options.model_dump(exclude_defaults=True):
        lines += ["", "[input]", *(f"{key} = {_toml(value)}" for key, value in given.items())]
    lines += ["", "[epochs]", f"interval_s = {interval_s(found)}"]
    if len(roster.stations) + len(roster.unplaced) < FEWEST_FOR_A_FIELD:
        lines += ["", "[grid]", "# Too few stations for a field.", "enabled = false"]
    if found.gpt3:
        lines += ["", "[background]", f"gpt3 = {_path(found.gpt3, folder)}"]
    lines += ["", "[mqtt]", 'url = "mqtt://127.0.0.1:1883"']
    lines += ["", "#[influxdb]", '#url = "http://127.0.0.1:8086"', '#database = "tropostream"', ""]
    return "\n".join(lines)


def stations_text(roster: Roster) -> str:
    lines = [_COLUMNS, *(_row(station, roster) for station in roster.stations)]
    if roster.unplaced:
        lines.append("# Observed but without coordinates. Fill them in and remove the #.")
        lines += [
            f"#{_cells(id_, *[None] * 4, roster.barometers_m.get(id_), None)}" for id_ in roster.unplaced
        ]
    if roster.spare:
        lines.append("# Not observed in the files. Remove the # to use one.")
        lines += [f"#{_row(station, roster)}" for station in roster.spare]
    return "\n".join([*lines, ""])


def missing(found: Survey, roster: Roster) -> Iterator[str]:
    """What the operator still has to supply, the gravest first."""
    if roster.unplaced:
        yield f"coordinates of {_some(roster.unplaced)}: fill them in, or add a CRD, SINEX or CSV file"
    if not roster.with_delays:
        yield "delays: without them there is no estimate"
    elif found.step_s is None:
        yield "the delays' interval, as no station has two epochs: check epochs.interval_s"
    if not found.geoid and (bare := [s.id for s in roster.stations if s.height_msl_m is None]):
        yield f"sea-level heights of {_some(bare)}: name a geoid grid, or fill in height_msl_m"
    if dry := sorted(roster.with_delays - roster.with_pressure):
        yield f"pressure at {_some(dry)}: without a barometer nearby, water vapour is less certain"
    unknown = [
        station.id
        for station in roster.stations
        if station.id in roster.with_pressure - roster.barometers_m.keys()
        and station.sensor_height_msl_m is None
    ]
    if unknown:
        yield f"the barometer's height at {_some(unknown)}: it is taken to be the antenna's"


def _some(ids: Collection[str]) -> str:
    rest = len(ids) - _IDS_SHOWN
    return ", ".join(list(ids)[:_IDS_SHOWN]) + (f" and {rest} more" if rest > 0 else "")


def _row(station: Station, roster: Roster) -> str:
    barometer_m = roster.barometers_m.get(station.id) if station.sensor_height_msl_m is None else None
    heights_m = station.height_m, station.height_msl_m, barometer_m, station.sensor_height_msl_m
    rounded_m = (None if height_m is None else round(height_m, 3) for height_m in heights_m)
    return _cells(station.id, round(station.latitude, 8), round(station.longitude, 8), *rounded_m)


def _cells(*cells: str | float | None) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="").writerow(cells)
    return text.getvalue()


def _path(path: Path, folder: Path) -> str:
    """A file beside the configuration moves with it."""
    is_inside = path.resolve().is_relative_to(folder.resolve())
    return _toml(os.path.relpath(path.resolve(), folder.resolve()) if is_inside else str(path.resolve()))


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_toml(inner)}' for key, inner in value.items())} }}"
    return json.dumps(value, ensure_ascii=False, default=str)

"""The texts that `init` writes, and what it says is still missing."""

import csv
import io
import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pymap3d
import tomlkit

from tropostream.formats.station_list import SPARE_HEADING, UNPLACED_HEADING
from tropostream.onboarding.rhythm import rhythm
from tropostream.onboarding.roster import Roster
from tropostream.onboarding.survey import Survey
from tropostream.records.stations import Station
from tropostream.settings.estimation import EpochSettings

FEWEST_FOR_A_FIELD = 3
COLUMNS = "id", "latitude", "longitude", "height_m", "height_msl_m", "sensor_height_m", "sensor_height_msl_m"

Layout: TypeAlias = tuple[str, Sequence[str | None]]
"""A list's separator, and what each column holds."""
_OWN_LAYOUT = ",", COLUMNS
_IDS_SHOWN = 8


def interval_s(found: Survey) -> int:
    """The delays' own step in whole minutes. Faster delays are gathered into epochs of the usual length."""
    return min(max(60 * round((found.step_s or 0) / 60), EpochSettings().interval_s), 86_400)


def derived_keys(found: Survey, epoch_s: int, folder: Path) -> dict[str, object]:
    """The settings that follow from the files, by dotted key, for epochs of this length."""
    keys: dict[str, object] = {}
    if found.geoid:
        keys["geoid"] = relative(found.geoid, folder)
    if found.gpt3:
        keys["background.gpt3"] = relative(found.gpt3, folder)
    if found.step_s:
        its_rhythm = rhythm(found.issues, found.step_s)
        keys["epochs.interval_s"] = epoch_s
        keys["epochs.revise_s"] = its_rhythm.revise_s(epoch_s)
        keys["http.stale_after_s"] = its_rhythm.stale_after_s(epoch_s)
    return keys


def config_text(keys: Mapping[str, object], roster: Roster) -> str:
    """A first configuration. It says nothing of MQTT, so that following a folder needs no broker."""
    lines = ["# The project's config/reference.toml explains every key.", 'stations = "stations.csv"']
    lines = with_keys("\n".join([*lines, ""]), keys).splitlines()
    if len(roster.stations) + len(roster.unplaced) < FEWEST_FOR_A_FIELD:
        lines += [
            "",
            "[grid]",
            "# Too few stations for a field. Remove this once there are three.",
            "enabled = false",
        ]
    lines += ["", "#[mqtt]", '#url = "mqtt://127.0.0.1:1883"']
    lines += ["", "#[influxdb]", '#url = "http://127.0.0.1:8086"', '#database = "tropostream"', ""]
    return "\n".join(lines)


def with_keys(text: str, keys: Mapping[str, object]) -> str:
    """A configuration with these dotted keys set, and its comments and layout as they were."""
    document = tomlkit.parse(text)
    for key, value in keys.items():
        *tables, name = key.split(".", 2)
        table: Any = document
        for outer in tables:
            if outer not in table:
                table[outer] = {}
            table = table[outer]
        table[name] = value
    return tomlkit.dumps(document)


def stations_text(roster: Roster) -> str:
    lines = [",".join(COLUMNS), *(row(station, roster) for station in roster.stations)]
    lines += placeholders(roster.unplaced, roster)
    if roster.spare:
        lines += [SPARE_HEADING, *(f"#{row(station, roster)}" for station in roster.spare)]
    return "\n".join([*lines, ""])


def row(station: Station, roster: Roster, layout: Layout = _OWN_LAYOUT) -> str:
    """A station's line in a list."""
    barometer_m = roster.barometers_m.get(station.id) if station.sensor_height_msl_m is None else None
    x_m, y_m, z_m = pymap3d.geodetic2ecef(station.latitude, station.longitude, station.height_m)
    lengths_m = {
        "height_m": station.height_m,
        "height_msl_m": station.height_msl_m,
        "sensor_height_m": barometer_m,
        "sensor_height_msl_m": station.sensor_height_msl_m,
        "x_m": x_m,
        "y_m": y_m,
        "z_m": z_m,
    }
    place = {
        "id": station.id,
        "latitude": round(station.latitude, 8),
        "longitude": round(station.longitude, 8),
    }
    return _cells(place | {name: round(m, 3) for name, m in lengths_m.items() if m is not None}, layout)


def placeholders(ids: Sequence[str], roster: Roster, layout: Layout = _OWN_LAYOUT) -> list[str]:
    """The lines in which the operator fills in coordinates."""
    rows = [f"#{_cells({'id': id_, 'sensor_height_m': roster.barometers_m.get(id_)}, layout)}" for id_ in ids]
    return [UNPLACED_HEADING, *rows] if rows else []


def missing(found: Survey, roster: Roster) -> Iterator[str]:
    """What the operator still has to supply, the gravest first."""
    if roster.unplaced:
        yield f"coordinates of {some(roster.unplaced)}: fill them in, or add a CRD, SINEX or CSV file"
    if not roster.with_delays:
        yield "delays: without them there is no estimate"
    elif found.step_s is None:
        yield "the delays' interval, as no station has two epochs: check epochs.interval_s"
    if dry := sorted(roster.with_delays - roster.with_pressure):
        yield f"pressure at {some(dry)}: without a barometer nearby, water vapour is less certain"
    unknown = [
        station.id
        for station in roster.stations
        if station.id in roster.with_pressure - roster.barometers_m.keys()
        and station.sensor_height_msl_m is None
    ]
    if unknown:
        yield f"the barometer's height at {some(unknown)}: it is taken to be the antenna's"


def some(ids: Collection[str]) -> str:
    rest = len(ids) - _IDS_SHOWN
    return ", ".join(list(ids)[:_IDS_SHOWN]) + (f" and {rest} more" if rest > 0 else "")


def relative(path: Path, folder: Path) -> str:
    """A file beside the configuration moves with it."""
    is_inside = path.resolve().is_relative_to(folder.resolve())
    return (
        os.path.relpath(path.resolve(), folder.resolve()) if is_inside else os.path.normpath(path.absolute())
    )


def _cells(values: Mapping[str, object], layout: Layout) -> str:
    separator, columns = layout
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator="").writerow(
        values.get(name or "") for name in columns
    )
    return text.getvalue()

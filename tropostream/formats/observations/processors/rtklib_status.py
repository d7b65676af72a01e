"""RTKLIB's solution status in a PPP mode: a block of `$` records for each epoch, in GPS time.

The delay model is that of RTKLIB's `trop_model_prec`. Its gradients are shares of the wet delay, not metres.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np

from tropostream.formats.observations.exchange_values import station_at
from tropostream.formats.text.source import Source
from tropostream.physics.mapping import niell_hydrostatic, niell_wet
from tropostream.physics.standard_delay import standard_hydrostatic_delay
from tropostream.physics.timescales import GPS_START, WEEK_S, day_of_year, gps_to_utc
from tropostream.records.errors import MessageError
from tropostream.records.messages import TOPIC_ROOT, Message, decode, station_id_fault
from tropostream.records.stations import Station

RECORD_START = b"$POS"

_MARK = re.compile(r"(?<!\S)\$(?:POS|TROP)[,;]\d{3,4}[,;]\d+", re.IGNORECASE)
_NAME = re.compile(r"([a-z0-9]{4})\d{3}[0a-x](?=\.)|(?!rtkrcv|rtknavi|\d{5})([^._ ]+)", re.IGNORECASE)
_CELLS = {"$POS": 7, "$TROP": 7, "$TRPG": 9, "$SAT": 10}
_LINE_STARTS = ("$", "%", "#", "\x1a", "")  # another record, a comment, or nothing
_FIXED, _FLOAT, _PPP = 1, 2, 6
_MAX_WET_M = 0.7


@dataclass(slots=True)
class _Block:
    """An epoch's records, without their times. `rays` has azimuth, elevation and phase residual."""

    line: int
    time: datetime
    records: dict[str, list[float]] = field(default_factory=dict)
    rays: dict[str, tuple[float, float, float]] = field(default_factory=dict)


def recognises(source: Source) -> bool:
    return bool(_MARK.search(source.head_text))


def read(source: Source) -> Iterator[Message]:
    """An epoch gives slants if it has residuals, and otherwise its zenith delay."""
    station = _station_id(source)
    if station is None:
        return
    has_delays = has_epochs = False
    for block in _blocks(source):
        has_epochs = True
        if "$TROP" not in block.records:
            continue
        has_delays = True
        status, _, ztd_m, _ = block.records["$TROP"]
        if 0 < ztd_m < _MAX_WET_M:
            source.warn(None, "$TROP holds a wet delay, as in RTKLIB's relative modes; use a PPP mode")
            return
        try:
            # After a fall back to code positioning, $TROP repeats an old state.
            if status in (_FIXED, _FLOAT, _PPP):
                yield _message(station, block)
        except (MessageError, ValueError) as error:
            source.warn(block.line, str(error), f"$TROP {ztd_m:g}")
    if has_epochs and not has_delays:
        source.warn(None, "no $TROP records; run RTKLIB in a PPP mode with pos1-tropopt = est-ztdgrad")


def stations(source: Source) -> Iterator[Station]:
    """The last position, on which a static solution has converged."""
    station, last = _station_id(source), None
    for block in _blocks(source):
        if block.records.get("$POS", [0])[0] in (_FIXED, _FLOAT, _PPP):
            last = block
    if station and last:
        try:
            yield station_at(station, *last.records["$POS"][1:])
        except ValueError as error:
            source.warn(last.line, str(error))


def _station_id(source: Source) -> str | None:
    name = _NAME.match(source.path.name)
    station = source.options.station or (name and (name[1] or name[2]).upper())
    # rtkrcv chooses its files' names itself. Capitals tell a station's folder from `logs` or `2024`.
    folder = source.path.absolute().parent.name
    if not station and source.path.name.startswith("rtkrcv_") and folder.isupper():
        station = folder
    if not station or station_id_fault(station):
        source.warn(
            None,
            "RTKLIB names no station; start the file's name with its id, run rtkrcv in a folder "
            "named for it in capitals, or set input.station",
        )
        return None
    return station


def _blocks(source: Source) -> Iterator[_Block]:
    block, clock = None, None
    for number, line in source.lines():
        text = line.strip().upper()
        cells = text.replace(",", ".").split(";") if ";" in text else text.split(",")
        if cells[0] not in _CELLS:
            if block and text[:1] not in _LINE_STARTS:
                source.warn(number, "not a record, which starts with $", line.rstrip())
            continue
        try:
            # RTKLIB ends every line, and the last value of these two is used.
            if len(cells) < _CELLS[cells[0]] or (not line.endswith("\n") and _is_short(cells)):
                raise ValueError("too few values; is the line cut off?")
            if block is None or cells[0] == "$POS" or cells[1:3] != clock:
                following = _Block(number, _time(*cells[1:3]))
                if block:
                    yield block
                block, clock = following, cells[1:3]
            _add(block, cells[: _CELLS[cells[0]]])
        except ValueError as error:
            source.warn(number, f"{cells[0]}: {error}", line.rstrip())
    if block:
        yield block


def _is_short(cells: list[str]) -> bool:
    return cells[0] in ("$TROP", "$TRPG") and len(cells[-1].partition(".")[2]) < 4 + (cells[0] == "$TRPG")


def _time(week: str, second: str) -> datetime:
    if not (0 < _number(week) < 9999 and 0 <= _number(second) <= WEEK_S):
        raise ValueError("not a GPS week and a second in it")
    # The time includes the receiver clock's error, and a millisecond must not move it into the next epoch.
    return gps_to_utc(GPS_START + timedelta(weeks=float(week), seconds=round(float(second), 1)))


def _add(block: _Block, cells: list[str]) -> None:
    if cells[0] != "$SAT":
        block.records.setdefault(cells[0], list(map(_number, cells[3:])))
        return
    _, azimuth, elevation, _, residual_m, is_valid = map(_number, cells[4:])
    if is_valid and elevation > 0:
        block.rays.setdefault(cells[3].strip(), (azimuth, elevation, residual_m))


def _number(cell: str) -> float:
    try:
        if abs(value := float(cell)) < 1e9:
            return value
    except ValueError:
        pass
    raise ValueError(f"must be a number, not {cell[:20]!r}")


def _message(station: str, block: _Block) -> Message:
    if "$POS" not in block.records:
        raise ValueError("the epoch has no $POS record")
    place = station_at(station, *block.records["$POS"][1:])
    # RTKLIB takes the ellipsoidal height for the one above the sea.
    zhd_m = standard_hydrostatic_delay(latitude_deg=place.latitude, height_m=max(place.height_m, 0))
    ztd_m, sigma_m = block.records["$TROP"][2:]
    north_m, east_m, *sigmas_m = (
        (ztd_m - zhd_m) * share for share in block.records.get("$TRPG", [0] * 6)[2:]
    )
    zenith = {"time": block.time, "ztd_m": ztd_m, "sigma_m": sigma_m or None}
    if "$TRPG" in block.records:
        zenith |= {
            "gradient_north_m": round(north_m, 6),
            "gradient_east_m": round(east_m, 6),
            "gradient_sigma_m": round(max(map(abs, sigmas_m)), 6) or None,
        }
    # Decoded in any case, so that slants are made only of a delay that an atmosphere can have.
    message = decode(f"{TOPIC_ROOT}/zenith/{station}", zenith)
    if not block.rays:
        return message
    azimuth, elevation, residual_m = np.array(list(block.rays.values())).T
    dry = niell_hydrostatic(
        elevation,
        latitude_deg=place.latitude,
        height_msl_m=place.height_m,
        day_of_year=day_of_year(block.time),
    )
    wet = niell_wet(elevation, latitude_deg=place.latitude)
    tilt_m = north_m * np.cos(np.radians(azimuth)) + east_m * np.sin(np.radians(azimuth))
    totals_m = dry * zhd_m + wet * (ztd_m - zhd_m + tilt_m / np.tan(np.radians(elevation))) + residual_m
    # RTKLIB's sigma stays small when its model fails, as it does after the last epoch of an orbit file.
    sigma_m = max(sigma_m, float(np.sqrt(np.mean((residual_m / wet) ** 2))))
    slants = [
        {
            "satellite": satellite,
            "azimuth_deg": ray[0],
            "elevation_deg": ray[1],
            "total_m": round(total_m, 4),
            "sigma_m": round(sigma_m * factor, 4) or None,
        }
        for (satellite, ray), total_m, factor in zip(
            block.rays.items(), totals_m.tolist(), wet.tolist(), strict=True
        )
    ]
    return decode(f"{TOPIC_ROOT}/slants/{station}", {"time": block.time, "slants": slants})

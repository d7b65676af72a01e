"""The zenith delays, slant delays and met values of SINEX_TRO 0.01, 1.00 and 2.00."""

import re
from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from pydantic import ValidationError

from tropostream.formats.observations import exchange_values
from tropostream.formats.observations.sinex.blocks import HEADER, block_lines
from tropostream.formats.observations.sinex.columns import Description
from tropostream.formats.text.source import Source
from tropostream.records.errors import MessageError
from tropostream.records.messages import Message, explain
from tropostream.records.payloads import Slant

_START = re.compile(r"^\s*(%=TRO\b|\+TROP/SOLUTION)", re.IGNORECASE | re.MULTILINE)
_ZENITH, _SLANT = "TROP/SOLUTION", "SLANT/SOLUTION"
_MAX_OPEN_SKIES = 5000
"""Slants may be listed by satellite, so this many station epochs wait for more rays."""


class Row(NamedTuple):
    """One line of `TROP/SOLUTION`, with the file's own PWV, which the engine never sees."""

    time: datetime
    station: str
    pwv_mm: float | None
    messages: tuple[Message, ...]


class _Line(NamedTuple):
    block: str
    number: int
    text: str
    station: str
    time: datetime
    values: dict[str, float]
    satellite: str
    centre: str


def recognises(source: Source) -> bool:
    return bool(_START.search(source.head_text))


def read(source: Source) -> Iterator[Message]:
    skies: dict[tuple[str, datetime, str], tuple[_Line, list[Slant]]] = {}
    for line in _lines(source):
        try:
            if line.block == _ZENITH:
                yield from source.centred(_row(line).messages, line.centre)
            else:
                skies.setdefault((line.station, line.time, line.centre), (line, []))[1].append(_ray(line))
        except MessageError as error:
            source.warn(line.number, str(error), line.text)
        if len(skies) > _MAX_OPEN_SKIES:
            yield from _sky(source, *skies.pop(next(iter(skies))))
    for first, rays in skies.values():
        yield from _sky(source, first, rays)


def read_rows(source: Source) -> Iterator[Row]:
    for line in _lines(source):
        try:
            if line.block == _ZENITH:
                yield _row(line)
        except MessageError as error:
            source.warn(line.number, str(error), line.text)


def _lines(source: Source) -> Iterator[_Line]:
    description, centre = Description(), ""
    for block, number, text in block_lines(source):
        if block == HEADER:
            # The header names the agency that made the file, and then the one that gave the data.
            description, centre = Description(), "".join(text.split()[2:3])
        elif block == "TROP/DESCRIPTION":
            description.take(text)
        elif block in (_ZENITH, _SLANT):
            columns = description.zenith if block == _ZENITH else description.slant
            cells = text.split()
            if not cells or cells[0].startswith("*"):
                # The heading may name more columns than the description does.
                if not columns.units and len(cells) > 2 + len(columns.names) and "EPOCH" in cells[1].upper():
                    columns.declare(names=[cell.upper() for cell in cells[2:]])
                continue
            try:
                if not text.endswith("\n") or len(cells) < 3:
                    raise MessageError("the row is cut off")
                time, values = description.time(cells[1]), columns.values(cells[2:])
            except MessageError as error:
                source.warn(number, str(error), text.rstrip())
                continue
            satellite = cells[2 + columns.names.index("SAT")] if "SAT" in columns.names else f"ray{number}"
            yield _Line(block, number, text.rstrip(), cells[0], time, values, satellite, centre)


def _row(line: _Line) -> Row:
    get = line.values.get
    total, wet, dry = get("TROTOT"), get("TROWET"), get("TRODRY")
    if dry is None and total is not None and wet and 0.5 < total - wet < 3.5:
        dry = total - wet
    delays = {
        "ztd_m": total,
        "zwd_m": wet if total is None else None,
        "zhd_m": dry or None,
        "sigma_m": get("TROTOT_SIGMA", get("TROWET_SIGMA")),
    }
    north, east = ("TGNTOT", "TGETOT") if "TGNTOT" in line.values else ("TGNWET", "TGEWET")
    sigmas = get(f"{north}_SIGMA"), get(f"{east}_SIGMA")
    messages = (
        *exchange_values.zenith(line.station, line.time, delays, (get(north), get(east)), sigmas),
        *exchange_values.met(line.station, line.time, get("PRESS"), get("TEMDRY"), get("HUMREL")),
    )
    if not messages:
        raise MessageError("the row holds no delay (TROTOT or TROWET) and no met value")
    return Row(line.time, line.station, get("IWV"), messages)


def _ray(line: _Line) -> Slant:
    """SLTTOT = SLTDRY + SLTWET + SLTGRD + SATRES − SATMPT, so SLTWET alone is the same all round."""
    get = line.values.get
    total, wet = get("SLTTOT"), get("SLTWET")
    if wet is not None:
        wet += get("SLTGRD", get("SLTTGW", 0.0)) + get("SATRES", 0.0) - get("SATMPT", 0.0)
    ray = {
        "satellite": line.satellite,
        "azimuth_deg": get("SATAZI"),
        "elevation_deg": get("SATELE"),
        "total_m": None if total is None else round(total, 7),
        "wet_m": round(wet, 7) if total is None and wet is not None else None,
        "sigma_m": exchange_values.positive(round(get("SLTTOT_SIGMA", get("SLTWET_SIGMA", 0.0)), 7)),
    }
    try:
        return Slant.model_validate(ray)
    except ValidationError as error:
        raise MessageError(explain(error)) from None


def _sky(source: Source, first: _Line, rays: list[Slant]) -> Iterator[Message]:
    dry, factor = first.values.get("SLTDRY"), first.values.get("FACDRY")
    try:
        zhd_m = round(dry / factor, 5) if dry and factor else None
        yield from source.centred(
            exchange_values.slants(first.station, first.time, rays, zhd_m), first.centre
        )
    except MessageError as error:
        source.warn(first.number, str(error), first.text)

"""The zenith delays, slant delays and met values of SINEX_TRO 0.01, 1.00 and 2.00."""

import re
from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from pydantic import ValidationError

from tropostream.formats.observations import exchange_values
from tropostream.formats.observations.sinex.blanks import Ruler
from tropostream.formats.observations.sinex.blocks import HEADER, block_lines
from tropostream.formats.observations.sinex.columns import Description, stated
from tropostream.formats.text.source import Source
from tropostream.records.errors import MessageError
from tropostream.records.messages import Message, explain
from tropostream.records.payloads import Slant

_START = re.compile(r"^\s*(%=TRO\b|\+TROP/SOLUTION)", re.IGNORECASE | re.MULTILINE)
_ZENITH, _SLANT = "TROP/SOLUTION", "SLANT/SOLUTION"
_MAX_OPEN_SKIES = 5000
"""Slants may be listed by satellite, so this many station epochs wait for more rays."""
_NEVADA = "NGL"
_NEVADA_NOTICE = (
    "the gradients are left out, as Nevada's north and east columns are said to be interchanged; "
    'set input.nevada_gradients to "swapped" or "as_headed"'
)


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
    doubt: str | None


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
    description, centre, rulers = Description(), "", {name: Ruler(source, name) for name in (_ZENITH, _SLANT)}
    doubts, told = _Doubts(source), set[str]()
    for block, number, text in block_lines(source):
        if block == HEADER:
            # The header names the agency that made the file, and then the one that gave the data.
            description, centre = Description(), "".join(text.split()[2:3])
        elif block == "TROP/DESCRIPTION":
            description.take(text)
        elif block in (_ZENITH, _SLANT):
            columns = description.zenith if block == _ZENITH else description.slant
            words = text.split()
            if not words or words[0].startswith("*"):
                if len(words) > 2 and "EPOCH" in words[1].upper():
                    columns.declare("heading", text.upper().split()[2:])
                    rulers[block].heading = text
                continue
            try:
                if not text.endswith("\n") or len(words) < 3:
                    raise MessageError("the row is cut off")
                time = description.time(words[1])
                values, satellite, doubt = columns.read(rulers[block].cells(text, columns))
            except MessageError as error:
                source.warn(number, str(error), text.rstrip())
                continue
            nevada = _mend_nevada(source, values) if centre.upper() == _NEVADA else None
            for notice in filter(None, (columns.notice, nevada)):
                if notice not in told:
                    told.add(notice)
                    source.warn(None, notice)
            line = _Line(
                block,
                number,
                text.rstrip(),
                words[0],
                time,
                values,
                satellite or f"ray{number}",
                centre,
                doubt,
            )
            yield doubts.added(line)


class _Doubts:
    """A zenith delay's doubt holds for the slants of its epoch too."""

    def __init__(self, source: Source) -> None:
        self._comparison = exchange_values.Comparison(source)
        self._found: dict[tuple[str, datetime, str], str] = {}

    def added(self, line: _Line) -> _Line:
        key = line.station, line.time, line.centre
        if line.block == _SLANT:
            return line._replace(doubt=line.doubt or self._found.get(key))
        if doubt := self._comparison.doubt(line.number, line.station, stated(line.values)) or line.doubt:
            self._found[key] = doubt
        return line._replace(doubt=doubt)


def _mend_nevada(source: Source, values: dict[str, float]) -> str | None:
    """Changes the gradients as the setting says. Without one they are taken out, and this says why."""
    setting = source.options.nevada_gradients
    if setting == "as_headed":
        return None
    gradients = {name: values.pop(name) for name in list(values) if name.startswith(("TGN", "TGE"))}
    if setting == "swapped":
        values.update({f"TG{'E' if name[2] == 'N' else 'N'}{name[3:]}": g for name, g in gradients.items()})
    return _NEVADA_NOTICE if gradients and setting is None else None


def _row(line: _Line) -> Row:
    get = line.values.get
    delays = stated(line.values).delays_m() | {"sigma_m": get("TROTOT_SIGMA", get("TROWET_SIGMA"))}
    north, east = ("TGNTOT", "TGETOT") if "TGNTOT" in line.values else ("TGNWET", "TGEWET")
    sigmas = get(f"{north}_SIGMA"), get(f"{east}_SIGMA")
    messages = (
        *exchange_values.zenith(
            line.station, line.time, delays, (get(north), get(east)), sigmas, doubt=line.doubt
        ),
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
            exchange_values.slants(first.station, first.time, rays, zhd_m, doubt=first.doubt), first.centre
        )
    except MessageError as error:
        source.warn(first.number, str(error), first.text)

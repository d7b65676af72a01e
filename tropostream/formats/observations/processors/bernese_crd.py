"""Bernese coordinates (CRD): a number, a name, and X, Y and Z in metres on each row."""

import re
from collections.abc import Iterator

from tropostream.formats.observations.exchange_values import station_at
from tropostream.formats.text.source import Source
from tropostream.formats.text.table import parse_number
from tropostream.records.messages import Message
from tropostream.records.stations import Station

_HEADER = re.compile(r"NUM\s+STATION NAME\s+X \(M\)\s+Y \(M\)\s+Z \(M\)", re.IGNORECASE)
_ROW = re.compile(r"\d+ (.{1,24}?)(?: \d{5}[A-Z]\d{3})?((?: -?\d+[.,]\d{3,}){3})(?: .*)?", re.IGNORECASE)


def recognises(source: Source) -> bool:
    return bool(_HEADER.search(source.head_text))


def read(source: Source) -> Iterator[Message]:
    """Coordinates are no observations."""
    return iter(())


def stations(source: Source) -> Iterator[Station]:
    """Names lose their DOMES numbers, as they do in TRP files."""
    is_in_table = False
    for number, line in source.lines():
        if _HEADER.search(line):
            is_in_table = True
        elif is_in_table and line.strip(" \t\n-\x1a"):
            try:
                row = _ROW.fullmatch(" ".join(line.split()))
                if row is None:
                    raise ValueError("not a row of number, name, X, Y and Z, or cut off")
                position_m = list(map(parse_number, row[2].split()))
                # Zeros hold the place of a station that has no coordinates yet.
                if any(position_m):
                    yield station_at(row[1], *position_m)
            except ValueError as error:
                source.warn(number, str(error), line.rstrip())

"""The kinds of PRIDE file, their headers and rows, and how one finds the others of its run."""

import re
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TypeVar

from tropostream.formats.text.source import Source
from tropostream.formats.text.table import parse_number
from tropostream.records.errors import MessageError

_T = TypeVar("_T")

_END = "END OF HEADER"
_MARKS = {
    "res": re.compile(r"^Residuals\s+COMMENT", re.MULTILINE),
    "ztd": re.compile(r"\bZWDcor\b|^Zenith Tropospheric Delay\s+COMMENT", re.MULTILINE),
    "htg": re.compile(r"\bHTGCcor\b|^Horizontal Troposphere Gradients\s+COMMENT", re.MULTILINE),
    "kin": re.compile(r"^Sod\s+SECOND OF DAY|^Kinematic Trajectory\s.*COMMENT", re.MULTILINE),
    "pos": re.compile(r"^Sx\s+DIAGONAL COFACTOR", re.MULTILINE),
}
_COMPANIONS = {"ztd": ("htg",), "res": ("ztd", "htg", "pos", "kin")}
_KIND_IN_NAME = re.compile(r"(?<![a-z])(?:ztd|htg|res)(?![a-z])")
_STATION_IN_NAME = re.compile(r"[a-z]{3}_\d{7}_(\w{4})\b")
_COMPRESSIONS = ("", ".gz", ".bz2", ".xz", ".zip")


def kind_of(source: Source) -> str | None:
    """`ztd`, `htg`, `res`, `kin` or `pos`, by the header."""
    header, end, _ = source.head_text.partition(_END)
    return next((kind for kind, mark in _MARKS.items() if mark.search(header)), None) if end else None


def of_kind(*kinds: str) -> Callable[[Source], bool]:
    return lambda source: kind_of(source) in kinds


def setting(source: Source, label: str) -> str:
    """What stands before a label of the header, if it is there."""
    lines = (line.rstrip() for line in source.head_text.partition(_END)[0].splitlines())
    return next((line.removesuffix(label).strip() for line in lines if line.endswith(label)), "")


def station_of(source: Source) -> str:
    """Raises `MessageError`. Early versions have the station in each row or in the file's name."""
    name = _STATION_IN_NAME.match(source.path.name)
    if station := setting(source, "STATION") or (name and name[1]) or source.options.station:
        return station.upper()
    raise MessageError("the header names no station; keep a name like ztd_2023002_wuh2, or set input.station")


def companion_name(path: Path, kind: str) -> str:
    """The name that PRIDE gives to another file of the same run."""
    name = path.stem if path.suffix in _COMPRESSIONS else path.name
    other, count = _KIND_IN_NAME.subn(kind, name, count=1)
    return other if count else f"{kind}_{name}"


def companion_paths(path: Path) -> list[Path]:
    """Wherever a file might be on which this one depends. Only the name is looked at."""
    own = _KIND_IN_NAME.search(path.name)
    return [place for kind in (_COMPANIONS.get(own[0], ()) if own else ()) for place in _places(path, kind)]


def companion(source: Source, kind: str) -> Source | None:
    """The file of a kind beside this one. Its faults are reported when it is read for its own sake."""
    for other in source.beside(path.name for path in _places(source.path, kind)):
        stations = {setting(each, "STATION").upper() for each in (source, other)} - {""}
        if kind_of(other) == kind and len(stations) < 2:
            return other
    return None


def _places(path: Path, kind: str) -> list[Path]:
    return [path.with_name(companion_name(path, kind) + suffix) for suffix in _COMPRESSIONS]


def body(source: Source) -> Iterator[tuple[int, str]]:
    """The numbered lines that are no part of a header, of which joined files have several."""
    station, in_header = setting(source, "STATION"), True
    for number, line in source.lines():
        label = line[60:].strip()
        if label == "STATION" and line[:60].strip() != station:
            source.warn(number, "another station's file is joined on here, and is not read; keep them apart")
            return
        if label in ("STATION", "COMMENT") or _END in line:
            in_header = _END not in line
        elif not in_header and line.strip() and not line.startswith("*"):
            yield number, line


def rows(source: Source, parse: Callable[[str, list[str]], _T]) -> Iterator[tuple[int, _T]]:
    """What `parse` makes of each row's station and cells. It may raise `ValueError` or `MessageError`."""
    for number, line in body(source):
        cells = line.split()
        try:
            if not line.endswith("\n") and 0 <= len(cells[-1].partition(".")[2]) < _decimals(source):
                raise ValueError("the file is cut off in this row")
            is_named = len(cells[0]) == 4 and not cells[0].isdigit() and not line[0].isspace()
            yield number, parse(cells.pop(0).upper() if is_named else "", cells)
        except (MessageError, ValueError) as error:
            source.warn(number, str(error), line.rstrip())


def _decimals(source: Source) -> int:
    """Of a row's last value, where that is used."""
    return 6 if kind_of(source) in ("ztd", "htg") else 0


def numbers(cells: list[str], count: int) -> list[float]:
    if len(cells) != count:
        raise ValueError(f"{len(cells)} values, where this row should have {count}")
    return [parse_number(cell.replace("D", "E")) for cell in cells]


def gps_reading(values: list[float]) -> datetime:
    """From year to second. Some versions write a 60th second or minute."""
    year, month, day, hour, minute, second = values
    is_in_day = 0 <= hour <= 24 and 0 <= minute <= 60 and 0 <= second <= 60
    if not (is_in_day and 1980 <= year < 2200 and 1 <= month <= 12 and 1 <= day <= 31):
        raise ValueError("the epoch is no date and time")
    midnight = datetime(int(year), int(month), int(day), tzinfo=UTC)
    return midnight + timedelta(hours=hour, minutes=minute, seconds=round(second, 3))

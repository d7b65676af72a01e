"""The rows of a replay's tables, as the records that they were written from."""

from collections.abc import Callable
from datetime import UTC, datetime
from functools import cache, lru_cache
from pathlib import Path
from types import NoneType
from typing import Any, Literal, TypeVar, get_args, get_origin, get_type_hints

from tropostream.formats.results.result_csv import Cells
from tropostream.records.errors import ConfigError

_T = TypeVar("_T")


def estimates_path(folder: Path) -> Path:
    """The one table that every replay writes. Raises `ConfigError`."""
    if not (path := folder / "stations.csv").is_file():
        cause = "no stations.csv" if folder.is_dir() else "no such folder"
    else:
        # The station list beside a configuration usually has the same name.
        with path.open("rb") as file:
            if b"time" in file.readline(1000) or (folder / "network.csv").exists():
                return path
        cause = "stations.csv is not a table of estimates"
    raise ConfigError(f"{folder}: {cause}; name the folder that was `replay --out`")


def record(kind: Callable[..., _T], cells: Cells) -> _T:
    """A dataclass or named tuple. Raises `KeyError` for a missing column and `ValueError` for a bad cell."""
    values = {}
    for name, parse in _parsers(kind).items():
        try:
            values[name] = parse(cells[name])
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
    return kind(**values)


@lru_cache(maxsize=1024)
def parse_time(text: str) -> datetime:
    if (time := datetime.fromisoformat(text)).tzinfo is None:
        raise ValueError(f"the time {text!r} has no offset from UTC")
    if not 1900 <= time.year < 9999:
        raise ValueError(f"the time {text!r} is out of range")
    return time.astimezone(UTC)


@cache
def _parsers(kind: Callable[..., object]) -> dict[str, Callable[[str], Any]]:
    return {name: _parser(hint) for name, hint in get_type_hints(kind).items()}


def _parser(hint: Any) -> Callable[[str], Any]:
    options = get_args(hint)
    if NoneType in options:
        parse = _parser(options[0])
        return lambda text: parse(text) if text else None
    if get_origin(hint) is Literal:
        return lambda text: _one_of(options, text)
    plain: dict[type, Callable[[str], Any]] = {datetime: parse_time, int: _whole, float: float, str: str}
    return plain[hint]


def _one_of(options: tuple[str, ...], text: str) -> str:
    if text not in options:
        raise ValueError(f"{text!r} is none of {', '.join(options)}")
    return text


def _whole(text: str) -> int:
    """Some tables have their counts as 12.0."""
    if not (number := float(text)).is_integer():
        raise ValueError(f"{text!r} is not a whole number")
    return int(number)

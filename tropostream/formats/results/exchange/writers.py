"""The formats of station series, by their names in `--write` and `export.formats`."""

from collections.abc import Callable, Collection
from pathlib import Path
from typing import NamedTuple

from tropostream.formats.observations.bufr import eccodes
from tropostream.formats.results.exchange import bufr, cost716, netcdf, sinex
from tropostream.formats.results.exchange.series import Series
from tropostream.records.errors import ConfigError, TropostreamError


class Writer(NamedTuple):
    """`write` makes no file if it has nothing to put in it."""

    suffix: str
    write: Callable[[Path, Series], None]


WRITERS = {
    "sinex": Writer(".tro", sinex.write),
    "cost716": Writer(".cost", cost716.write),
    "bufr": Writer(".bufr", bufr.write),
    "netcdf": Writer(".nc", netcdf.write),
}


def require_writers(names: Collection[str]) -> None:
    """Raise `ConfigError` before any work is done, if a format is unknown or lacks its library."""
    if unknown := sorted(set(names) - WRITERS.keys()):
        raise ConfigError(f"cannot write {unknown[0]!r}; the formats are {', '.join(WRITERS)}")
    if "bufr" in names:
        try:
            eccodes()
        except TropostreamError as error:
            raise ConfigError(str(error)) from None

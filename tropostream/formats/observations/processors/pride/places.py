"""PRIDE's positions: one for a static run (`pos_`), or one for each epoch (`kin_`)."""

from collections import defaultdict
from collections.abc import Iterator

from tropostream.formats.observations.processors.positions import median_places
from tropostream.formats.observations.processors.pride import files
from tropostream.formats.text.source import Source
from tropostream.records.errors import MessageError
from tropostream.records.messages import Message
from tropostream.records.stations import Station


def read(source: Source) -> Iterator[Message]:
    """Only checks the file, which holds no observations."""
    _tracks(source)
    return iter(())


def stations(source: Source) -> Iterator[Station]:
    return median_places(source, _tracks(source.quietly()))


def _tracks(source: Source) -> dict[str, list[list[float]]]:
    is_static, tracks_m = files.kind_of(source) == "pos", defaultdict(list)

    def position(station: str, cells: list[str]) -> tuple[str, list[float]]:
        if is_static and not station and len(cells[0]) == 4:
            station = cells.pop(0)
        values = cells[1 if is_static else 2 :]
        # A star marks an epoch with too few satellites.
        if values[:1] == ["*"]:
            return station, []
        if len(values) < 4:
            raise MessageError("too few values; is the row cut off?")
        return station or files.station_of(source), files.numbers(values[:3], 3)

    for _, (station, position_m) in files.rows(source, position):
        if position_m:
            tracks_m[station].append(position_m)
    return tracks_m

"""A long table of results, such as a year's `stations.csv`, read a few epochs at a time."""

import mmap
import re
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

from tropostream.formats.results.result_csv import Cells, parse_rows, read_header
from tropostream.formats.results.result_records import parse_time
from tropostream.records.errors import TropostreamError

_T = TypeVar("_T")
_SAME_TIME = re.compile(rb"([^,\n]*+).*+\n?(?:\1,.*+\n?|\r?\n)*+")


class _Block(NamedTuple):
    """Where an epoch's rows are in the file."""

    offset: int
    size: int
    line: int


class EpochTable(Generic[_T]):
    """Opening only finds each epoch's rows, so a bad cell may raise `TropostreamError` later, when read."""

    def __init__(self, path: Path, make: Callable[[Cells], _T]) -> None:
        """`make` turns a row into a record. A file that does not exist has no rows."""
        self._path, self._make = path, make
        self._blocks: list[_Block] = []
        self.times: list[datetime] = []
        if path.exists():
            self._index()

    def between(self, start: datetime, end: datetime, station: str | None = None) -> Iterator[_T]:
        """The records of a span that includes both ends, in the file's order."""
        blocks = self._blocks[bisect_left(self.times, start) : bisect_right(self.times, end)]
        for block, text in self._read(blocks):
            yield from self._parse(block, text) if station is None else self._own(block, text, station)

    def newest(self, stations: Iterable[str]) -> dict[str, _T]:
        """The last record of each station that has any."""
        found, wanted = dict[str, _T](), set(stations)
        for block, text in self._read(reversed(self._blocks)):
            found |= {station: each for station in wanted for each in self._own(block, text, station)}
            if not (wanted := wanted - found.keys()):
                break
        return found

    def _index(self) -> None:
        with self._path.open("rb") as file:
            self._header, line = read_header(self._path, file.readline()), 2
            if self._header[0] != "time":
                raise TropostreamError(f"{self._path}: 'time' is not the first column")
            with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as whole:
                offset = file.tell()
                while (found := _SAME_TIME.match(whole, offset)) and (text := found[0]):
                    block, lines = _Block(offset, len(text), line), text.count(b"\n")
                    if text.count(b",") != lines * (len(self._header) - 1):
                        list(self._parse(block, text))
                    if text.strip():
                        self._add(block, found[1])
                    offset, line = offset + len(text), line + lines
        for block, text in self._read(self._blocks[:1] + self._blocks[-1:]):
            list(self._parse(block, text))

    def _add(self, block: _Block, cell: bytes) -> None:
        try:
            time = parse_time(cell.decode().strip('"'))
            if self.times and time <= self.times[-1]:
                raise ValueError("the rows are not in order of time, as `replay` writes them")
        except ValueError as error:
            raise TropostreamError(f"{self._path}:{block.line}: {error}") from None
        self.times.append(time)
        self._blocks.append(block)

    def _read(self, blocks: Iterable[_Block]) -> Iterator[tuple[_Block, bytes]]:
        if self._blocks:
            with self._path.open("rb") as file:
                for block in blocks:
                    file.seek(block.offset)
                    yield block, file.read(block.size)

    def _parse(self, block: _Block, text: bytes) -> Iterator[_T]:
        return parse_rows(self._path, self._header, enumerate(text.split(b"\n"), block.line), self._make)

    def _own(self, block: _Block, text: bytes, station: str) -> list[_T]:
        """Parses only the lines that hold the id, since one station is a small part of an epoch."""
        key, lines, end = station.replace('"', '""').encode(), [], 0
        while (at := text.find(key, end)) >= 0:
            start, end = text.rfind(b"\n", 0, at) + 1, text.find(b"\n", at) + 1 or len(text)
            lines.append((block.line + text.count(b"\n", 0, start), text[start:end]))

        def make(cells: Cells) -> list[_T]:
            return [self._make(cells)] if cells["station"] == station else []

        return [each for own in parse_rows(self._path, self._header, lines, make) for each in own]

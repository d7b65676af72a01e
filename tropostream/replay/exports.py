"""A replay's station estimates in the exchange formats."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path

from tropostream.formats.atomic import replacing
from tropostream.formats.results.exchange.series import Series, Spool
from tropostream.formats.results.exchange.writers import WRITERS, require_writers
from tropostream.records.estimates import EpochResult
from tropostream.records.stations import Station
from tropostream.settings import Settings


class Exports:
    """Keeps the rows that pass through `watch`, if a format is asked for."""

    def __init__(self, formats: Collection[str]) -> None:
        require_writers(formats)
        self.files = {name: f"stations{WRITERS[name].suffix}" for name in formats}
        self._spool = Spool()

    def watch(self, results: Iterable[EpochResult]) -> Iterator[EpochResult]:
        for result in results:
            if self.files and result.stations:
                self._spool.add(result.time, (estimate.row() for estimate in result.stations))
            yield result

    def write(self, out: Path, settings: Settings, stations: Sequence[Station]) -> None:
        series = Series(settings, stations, self._spool.times, self._spool.rows)
        for name, file in self.files.items():
            with replacing(out / file) as draft:
                WRITERS[name].write(draft, series)

    def close(self) -> None:
        self._spool.close()

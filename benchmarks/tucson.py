"""SuomiNet's station in Tucson, through the station-only engine at half-hour epochs."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from benchmarks.station_only import station_results
from tropostream.formats.observations.suominet import Row, read_rows
from tropostream.formats.text.source import Source
from tropostream.records.estimates import EpochResult

YEARS = (2015, 2016)
INTERVAL_S = 1800


def rows_of(data: Path, years: Iterable[int] = YEARS) -> list[Row]:
    return [row for year in years for row in read_rows(Source(data / f"tucson/SA46hr_{year}.plt"))]


def results_of(data: Path, rows: Iterable[Row]) -> Iterator[EpochResult]:
    messages = (message for row in rows for message in row.messages)
    return station_results(data / "tucson/stations.csv", messages, INTERVAL_S)

"""SuomiNet's station in Tucson, through the station-only engine at half-hour epochs."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from tropostream.estimation.engine import Engine
from tropostream.estimation.epochs.grouping import group_epochs
from tropostream.formats.observations.suominet import Row, read_rows
from tropostream.formats.station_list import read_stations
from tropostream.formats.text.source import Source
from tropostream.records.estimates import EpochResult
from tropostream.settings import Settings
from tropostream.settings.estimation import EpochSettings, GridSettings

YEARS = (2015, 2016)
INTERVAL_S = 1800


def rows_of(data: Path, years: Iterable[int] = YEARS) -> list[Row]:
    return [row for year in years for row in read_rows(Source(data / f"tucson/SA46hr_{year}.plt"))]


def results_of(data: Path, rows: Iterable[Row]) -> Iterator[EpochResult]:
    path = data / "tucson/stations.csv"
    grid, epochs = GridSettings(enabled=False), EpochSettings(interval_s=INTERVAL_S)
    engine = Engine(Settings(stations=path, grid=grid, epochs=epochs), read_stations(path))
    return map(engine.step, group_epochs((message for row in rows for message in row.messages), INTERVAL_S))

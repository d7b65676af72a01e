"""Messages through an engine that has no grid."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from tropostream.estimation.engine import Engine
from tropostream.estimation.epochs.grouping import group_epochs
from tropostream.formats.station_list import read_stations
from tropostream.records.estimates import EpochResult
from tropostream.records.messages import Message
from tropostream.settings import Settings
from tropostream.settings.estimation import EpochSettings, GridSettings


def station_results(stations: Path, messages: Iterable[Message], interval_s: int) -> Iterator[EpochResult]:
    grid, epochs = GridSettings(enabled=False), EpochSettings(interval_s=interval_s)
    engine = Engine(Settings(stations=stations, grid=grid, epochs=epochs), read_stations(stations))
    return map(engine.step, group_epochs(messages, interval_s))

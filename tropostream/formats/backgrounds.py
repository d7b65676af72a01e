"""The background of each epoch, from the files that the configuration names."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime

from tropostream.estimation.background import Background, Climatology
from tropostream.estimation.epochs import Epoch
from tropostream.estimation.gpt3 import Gpt3
from tropostream.formats.gpt3_grid import read_gpt3
from tropostream.model.settings import Settings
from tropostream.model.stations import Station


class Backgrounds:
    """GPT3 if it is configured, or else the built-in climatology."""

    def __init__(self, settings: Settings, stations: Sequence[Station]) -> None:
        self._gpt3 = settings.background.gpt3 and read_gpt3(settings.background.gpt3)

    def at(self, time: datetime) -> Background:
        return Gpt3(self._gpt3, time) if self._gpt3 else Climatology(time)


def with_backgrounds(
    epochs: Iterable[Epoch], settings: Settings, stations: Sequence[Station]
) -> Iterator[Epoch]:
    """The epochs, each with its background. A bad setting raises `ConfigError` at once."""
    backgrounds = Backgrounds(settings, stations)
    return (replace(epoch, background=backgrounds.at(epoch.time)) for epoch in epochs)

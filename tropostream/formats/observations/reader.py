"""From files to messages, held against the station list."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TypeAlias

from tropostream.formats.observations.finding import files_in, recognise_or_skip, require_readable
from tropostream.formats.text.leap_seconds import read_leap_seconds
from tropostream.formats.text.source import Report, Source, log_fault
from tropostream.physics.timescales import use_leap_seconds
from tropostream.records.errors import ConfigError, MessageError
from tropostream.records.messages import Message
from tropostream.records.station_ids import StationIds
from tropostream.records.stations import Station
from tropostream.settings.input import InputSettings

Paths: TypeAlias = str | Path | Iterable[str | Path]


class Reader:
    """The one way from files to messages, with the `[input]` options and the station list's ids."""

    def __init__(
        self,
        report: Report = log_fault,
        options: InputSettings | None = None,
        stations: Iterable[Station] = (),
    ) -> None:
        self._report = report
        self._options = options
        self._unchecked = {station.id: station for station in stations}
        self._ids = StationIds(self._unchecked)
        self._long_ids: dict[str, str] = {}
        if options and options.leap_seconds:
            use_leap_seconds(read_leap_seconds(options.leap_seconds))

    def source(self, path: Path) -> Source:
        return Source(path, self._report, self._options)

    def sources(self, paths: Paths) -> Iterator[Source]:
        """Files and folders in the order given, and within a folder by name.

        A file that is named but missing or of no known format is an error, raised before anything is read.
        """
        named = [Path(path) for path in ([paths] if isinstance(paths, str | Path) else paths)]
        for path in named:
            require_readable(self.source(path))
        return map(self.source, files_in(named, self._report))

    def read(self, source: Source) -> Iterator[Message]:
        """One file's messages. Raises `ConfigError` for an ambiguous id. An unknown file is skipped."""
        found = recognise_or_skip(source)
        if found is None:
            return
        try:
            for station, height_m in found.barometers(source) if found.barometers else ():
                self._check_barometer(source, self._ids.match(station), height_m)
            yield from map(self._matched, source.centred(found.read(source)))
        except MessageError as error:
            raise ConfigError(f"{source.path}: {error}; mend the station list") from None

    def _check_barometer(self, source: Source, station_id: str, height_m: float) -> None:
        """The station list decides, as it does for the daemon, but 8 m are 1 hPa or 0.35 mm of water."""
        station = self._unchecked.pop(station_id, None)
        if station and station.sensor_height_msl_m is None and abs(height_m - station.height_m) > 1:
            source.warn(
                None,
                f"the barometer of {station_id} is {height_m - station.height_m:+.1f} m from the antenna's "
                f"height; to allow for it, give sensor_height_m {height_m:g} in the station list",
            )

    def _matched(self, message: Message) -> Message:
        matched = self._ids.matched(message)
        if len(matched.station) < len(message.station):
            first = self._long_ids.setdefault(matched.station, message.station.upper())
            if first != message.station.upper():
                raise MessageError(
                    f"the listed {matched.station!r} could be {first!r} or {message.station!r}"
                )
        return matched


def read_messages(paths: Paths, reader: Reader | Report = log_fault) -> Iterator[Message]:
    """The messages of files and folders, in the order of `Reader.sources`."""
    reader = reader if isinstance(reader, Reader) else Reader(reader)
    for source in reader.sources(paths):
        yield from reader.read(source)

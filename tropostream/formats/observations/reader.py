"""From files to messages, held against the station list."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TypeAlias

from tropostream.formats.observations.finding import files_in, recognise_or_skip, require_readable
from tropostream.formats.observations.places import Misplacement, misplacement
from tropostream.formats.observations.registry import Format
from tropostream.formats.station_list import antennas_in
from tropostream.formats.text.leap_seconds import read_leap_seconds
from tropostream.formats.text.source import Report, Source, log_fault
from tropostream.physics.timescales import use_leap_seconds
from tropostream.records.errors import ConfigError, MessageError
from tropostream.records.messages import Message
from tropostream.records.payloads import Profile
from tropostream.records.station_ids import StationIds
from tropostream.records.stations import SAME_HEIGHT_M, Station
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
        self._listed = {station.id: station for station in stations}
        self._unchecked = dict(self._listed)
        self._ids = StationIds(self._listed)
        self._misplaced: dict[Path, dict[str, Misplacement]] = {}
        self._warned_of = set[str]()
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
            misplaced = self._check_places(source, found)
            for station, height_m in found.barometers(source) if found.barometers else ():
                if station.upper() not in misplaced:
                    self._check_barometer(source, self._ids.match(station), height_m)
            for message in source.centred(found.read(source)):
                fault = (
                    None if isinstance(message.payload, Profile) else misplaced.get(message.station.upper())
                )
                if fault and fault.is_other:
                    continue
                yield self._matched(message.doubted(fault.text) if fault else message)
        except MessageError as error:
            raise ConfigError(f"{source.path}: {error}; mend the station list") from None

    def _check_places(self, source: Source, found: Format) -> dict[str, Misplacement]:
        """The stations that a file puts gravely wrong, by its ids in capitals."""
        if not self._listed:
            return {}
        # What was added to a file may be too little to place a station, and the whole too long to read again.
        if not source.is_from_start and source.path in self._misplaced:
            return self._misplaced[source.path]
        quiet, places = source.quietly(), defaultdict[str, list[Station]](list)
        for place in found.stations(quiet) if found.stations and found.barometers else antennas_in(quiet):
            places[place.id].append(place)
        misplaced = {}
        for station, stated in places.items():
            with suppress(MessageError):  # An ambiguous id is an error only if it has observations.
                listed = self._listed.get(self._ids.match(station))
                fault = listed and misplacement(listed, stated, has_heights=not found.barometers)
                if fault and (fault.is_other or station not in self._warned_of):
                    source.warn(None, fault.text)
                    self._warned_of.add(station)
                if fault and (fault.is_other or fault.is_grave):
                    misplaced[station.upper()] = fault
        if found.record_start is not None and places:
            self._misplaced[source.path] = misplaced
        return misplaced

    def _check_barometer(self, source: Source, station_id: str, height_m: float) -> None:
        """The station list decides, as it does for the daemon, but 8 m are 1 hPa or 0.35 mm of water."""
        station = self._unchecked.pop(station_id, None)
        if not station or station.sensor_height_msl_m is not None:
            return
        # The height should be ellipsoidal, but some files give the one above sea level.
        rise_m, column = height_m - station.height_m, "sensor_height_m"
        if abs(height_m - station.altitude_m) < SAME_HEIGHT_M < abs(rise_m):
            rise_m, column = height_m - station.altitude_m, "sensor_height_msl_m"
        if abs(rise_m) > 1:
            source.warn(
                None,
                f"the barometer of {station_id} is {rise_m:+.1f} m from the antenna's "
                f"height; to allow for it, give {column} {height_m:g} in the station list",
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

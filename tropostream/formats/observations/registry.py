"""The observation formats, and the choice among them by a file's content."""

import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple, TypeAlias

from tropostream.formats.observations import (
    bernese_crd,
    bernese_trp,
    bufr,
    cost716,
    message_log,
    nmea,
    observation_csv,
    rinex_met,
    rtklib_status,
    suominet,
)
from tropostream.formats.observations.sinex import sites, solutions
from tropostream.formats.observations.soundings import igra, opatom_csv, wyoming_csv, wyoming_text
from tropostream.formats.text.leap_seconds import read_leap_seconds
from tropostream.formats.text.source import Report, Source, log_fault
from tropostream.physics.timescales import use_leap_seconds
from tropostream.records.errors import ConfigError, MessageError, TropostreamError
from tropostream.records.messages import Message
from tropostream.records.station_ids import StationIds
from tropostream.records.stations import Station
from tropostream.settings.input import InputSettings

Paths: TypeAlias = str | Path | Iterable[str | Path]


class Format(NamedTuple):
    """`recognises` looks at the source's head. `read` streams, and gives faults to `source.warn`.

    `stations` gives the coordinates in a file, if the format has any. A station may come more than once.
    `barometers` gives ids with the ellipsoidal height of their pressure sensors.
    `record_start` opens each line from which a file can be read without what precedes it.
    """

    name: str
    recognises: Callable[[Source], bool]
    read: Callable[[Source], Iterator[Message]]
    stations: Callable[[Source], Iterator[Station]] | None = None
    barometers: Callable[[Source], Iterator[tuple[str, float]]] | None = None
    record_start: bytes | None = None


FORMATS = (
    Format("message log", message_log.recognises, message_log.read, record_start=b""),
    Format(
        "RTKLIB status",
        rtklib_status.recognises,
        rtklib_status.read,
        rtklib_status.stations,
        record_start=rtklib_status.RECORD_START,
    ),
    Format("BUFR", bufr.recognises, bufr.read, bufr.read_stations),
    Format("SINEX_TRO", solutions.recognises, solutions.read, sites.read_stations),
    Format("COST-716", cost716.recognises, cost716.read, cost716.read_stations),
    Format("Bernese TRP", bernese_trp.recognises, bernese_trp.read),
    Format("SuomiNet", suominet.recognises, suominet.read),
    Format("Wyoming text or HTML", wyoming_text.recognises, wyoming_text.read),
    Format("Wyoming CSV", wyoming_csv.recognises, wyoming_csv.read),
    Format("IGRA2", igra.recognises, igra.read),
    Format("OpATOM sounding", opatom_csv.recognises, opatom_csv.read),
    Format("RINEX met", rinex_met.recognises, rinex_met.read, rinex_met.stations, rinex_met.barometers),
    Format("NMEA XDR", nmea.recognises, nmea.read),
    Format("Bernese CRD", bernese_crd.recognises, bernese_crd.read, bernese_crd.stations),
    Format("CSV", observation_csv.recognises, observation_csv.read),
)


def recognise(source: Source) -> Format | None:
    """The first format that claims a file."""
    return next((candidate for candidate in FORMATS if candidate.recognises(source)), None)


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
            _require_readable(self.source(path))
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


def files_in(paths: Iterable[Path], report: Report = log_fault) -> Iterator[Path]:
    """The files that are named, and those in the folders. Raises `ConfigError` for a missing one."""
    for path in paths:
        _require_present(path)
        yield from _files_under(path, report) if path.is_dir() else [path]


def is_log(found: Format | None) -> bool:
    """Whether an exact repeat is a redelivery, as in a message log, and not a return to an earlier value."""
    return found is not None and found.read is message_log.read


def recognise_or_skip(source: Source) -> Format | None:
    """A file's format, or else a warning that says why it has none."""
    try:
        found = recognise(source)
    except OSError as error:
        source.warn(None, f"skipped: {error.strerror}")
        return None
    if found is None:
        source.warn(None, f"skipped: {_why_unknown(source)}")
    return found


def _require_present(path: Path) -> None:
    if not path.exists():
        raise ConfigError(f"{path}: no such file or folder")
    if not (path.is_dir() or path.is_file()):
        raise ConfigError(f"{path}: not a regular file; save a pipe's output to a file first")


def _require_readable(source: Source) -> None:
    path = source.path
    _require_present(path)
    if path.is_file() and path.stat().st_size and not recognise(source):
        raise TropostreamError(f"{path}: {_why_unknown(source)}")


def _why_unknown(source: Source) -> str:
    if not source.head.strip():
        return "the file is empty, or damaged from its start"
    if source.head.startswith((b"PK\x03\x04", b"\x1f\x9d")):
        return "a .zip or .Z file must be unpacked first"
    if wyoming_text.is_refusal(source):
        return "Wyoming's server had no sounding for this station and time"
    return "not a known format; for a CSV file with other headings, set input.columns"


def _files_under(folder: Path, report: Report) -> list[Path]:
    """Hidden files and folders are left out: they are drafts or another program's records."""

    def skip(error: OSError) -> None:
        Source(Path(error.filename), report).warn(None, f"skipped: {error.strerror}")

    files: list[Path] = []
    for parent, folders, names in os.walk(folder, onerror=skip):
        folders[:] = [name for name in folders if not name.startswith(".")]
        files += [Path(parent, name) for name in names if not name.startswith(".")]
    return sorted(file for file in files if file.is_file())

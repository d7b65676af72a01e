"""What a set of files holds: formats, stations, coordinates and the pace of the delays."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from statistics import median_low

from tropostream.formats.grids.gtx import read_gtx
from tropostream.formats.observations.finding import files_in, recognise_or_skip
from tropostream.formats.observations.registry import Format, recognise
from tropostream.formats.observations.soundings.opatom_csv import SOUNDING_SITES
from tropostream.formats.station_list import is_station_table, read_stations
from tropostream.formats.text.source import Fault, Source
from tropostream.onboarding.rhythm import Issue
from tropostream.records.messages import Message
from tropostream.records.payloads import Met
from tropostream.records.stations import Station
from tropostream.settings.input import InputSettings

_TIMES_KEPT = 500


@dataclass(slots=True)
class Survey:
    """Ids are spelled as in the files."""

    formats: Counter[str] = field(default_factory=Counter)
    faults: list[Fault] = field(default_factory=list)
    """The first of each file."""
    tables: list[Path] = field(default_factory=list)
    geoid: Path | None = None
    gpt3: Path | None = None
    antennas: list[Station] = field(default_factory=list)
    sensors: list[Station] = field(default_factory=list)
    barometers_m: dict[str, float] = field(default_factory=dict)
    delay_times_s: dict[str, set[int]] = field(default_factory=lambda: defaultdict(set))
    with_pressure: set[str] = field(default_factory=set)
    issues: list[Issue] = field(default_factory=list)

    @property
    def step_s(self) -> int | None:
        """The usual time from one of a station's delays to the next."""
        steps_s = [b - a for times_s in self.delay_times_s.values() for a, b in pairwise(sorted(times_s))]
        return median_low(steps_s) if steps_s else None

    def listed(self) -> Iterator[Station]:
        """The stations of the CSV lists."""
        geoid = read_gtx(self.geoid) if self.geoid else None
        for path in self.tables:
            yield from read_stations(path, geoid)


def survey(paths: Iterable[Path], options: InputSettings, skipped: Sequence[Path] = ()) -> Survey:
    """Read files and folders, but not the `skipped`. A file of no known format is a fault, not an error."""
    found = Survey()

    def report(fault: Fault) -> None:
        if not found.faults or found.faults[-1].path != fault.path:
            found.faults.append(fault)

    for path in files_in(paths, report):
        if any(map(path.resolve().is_relative_to, skipped)):
            continue
        source = Source(path, report, options)
        if path.suffix.lower() == ".gtx":
            found.geoid = path
            found.formats["geoid grid"] += 1
        elif path.name.lower().startswith("gpt3"):
            found.gpt3 = path
            found.formats["GPT3 grid"] += 1
        elif path.name == SOUNDING_SITES:
            found.formats["sounding sites"] += 1
        elif is_station_table(source):
            found.tables.append(path)
            found.formats["station list"] += 1
            if its_format := recognise(source):
                _read(found, source, its_format)
        elif its_format := recognise_or_skip(source):
            _read(found, source, its_format)
    return found


def _read(found: Survey, source: Source, its_format: Format) -> None:
    found.formats[its_format.name] += 1
    stations, first_s, last_s = set[str](), math.inf, -math.inf
    for message in its_format.read(source):
        _note(found, message)
        if message.is_delay:
            stations.add(message.station)
            first_s, last_s = min(first_s, message.time.timestamp()), max(last_s, message.time.timestamp())
    if stations:
        found.issues.append(Issue(frozenset(stations), first_s, last_s, source.path.stat().st_mtime))
    if its_format.stations:
        (found.sensors if its_format.barometers else found.antennas).extend(its_format.stations(source))
    if its_format.barometers:
        found.barometers_m.update(its_format.barometers(source))


def _note(found: Survey, message: Message) -> None:
    if message.is_delay and len(times_s := found.delay_times_s[message.station]) < _TIMES_KEPT:
        times_s.add(round(message.time.timestamp()))
    elif isinstance(message.payload, Met) and message.payload.pressure_hpa is not None:
        found.with_pressure.add(message.station)

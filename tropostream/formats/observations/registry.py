"""The observation formats, and the choice among them by a file's content."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from tropostream.formats.observations import bufr, cost716, message_log, suominet
from tropostream.formats.observations.met import nmea, rinex_met
from tropostream.formats.observations.processors import bernese_crd, bernese_trp, gipsyx_tdp, rtklib_status
from tropostream.formats.observations.processors.pride import files, places, slants, zenith
from tropostream.formats.observations.sinex import sites, solutions
from tropostream.formats.observations.soundings import igra, opatom_csv, wyoming_csv, wyoming_text
from tropostream.formats.observations.tables import observation_csv
from tropostream.formats.text.source import Source
from tropostream.records.messages import Message
from tropostream.records.stations import Station


class Format(NamedTuple):
    """`recognises` looks at the source's head. `read` streams, and gives faults to `source.warn`.

    `stations` gives the coordinates in a file, if the format has any. A station may come more than once.
    `barometers` gives ids with the ellipsoidal height of their pressure sensors.
    `record_start` opens each line from which a file can be read without what precedes it.
    `awaited` names the files that should be beside this one to complete it, and are not.
    """

    name: str
    recognises: Callable[[Source], bool]
    read: Callable[[Source], Iterator[Message]]
    stations: Callable[[Source], Iterator[Station]] | None = None
    barometers: Callable[[Source], Iterator[tuple[str, float]]] | None = None
    record_start: bytes | None = None
    awaited: Callable[[Source], list[str]] | None = None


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
    Format("PRIDE ztd", files.of_kind("ztd"), zenith.read_delays, awaited=zenith.awaited),
    Format("PRIDE htg", files.of_kind("htg"), zenith.read_gradients),
    Format("PRIDE res", files.of_kind("res"), slants.read, awaited=slants.awaited),
    Format("PRIDE position", files.of_kind("pos", "kin"), places.read, places.stations),
    Format("GipsyX tdp", gipsyx_tdp.recognises, gipsyx_tdp.read, gipsyx_tdp.stations),
    Format("SuomiNet NetCDF", suominet.netcdf.recognises, suominet.read, suominet.netcdf.stations),
    Format("SuomiNet", suominet.plt.recognises, suominet.read),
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


def companion_paths(path: Path) -> list[Path]:
    """Where other files may be that change what this one gives."""
    return files.companion_paths(path)


def is_log(found: Format | None) -> bool:
    """Whether an exact repeat is a redelivery, as in a message log, and not a return to an earlier value."""
    return found is not None and found.read is message_log.read

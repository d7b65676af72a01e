"""WMO BUFR with the sequence 3 07 022, ground-based GNSS data, decoded by ecCodes."""

import lzma
import math
import re
import zlib
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

from tropostream.formats.observations import exchange_values
from tropostream.formats.text.source import Source
from tropostream.records.errors import MessageError, TropostreamError
from tropostream.records.messages import Message
from tropostream.records.stations import Station

SEQUENCE = 307022
DELAY, DELAY_SIGMA = "atmosphericPathDelayInSatelliteSignal", "estimatedErrorInAtmosphericPathDelay"
GRADIENT = "differenceInPathDelaysForLimbViewsAtExtremesOfScan"
GRADIENT_SIGMA = "estimatedErrorInPathDelayDifference"
WET_DELAY = "componentOfZenithPathDelayDueToWaterVapour"
CLOCK = ("year", "month", "day", "hour", "minute")

_FLAGS = "qualityFlagsForGroundBasedGnssData"
_POOR = 0x200
_REPEATS = (
    dict.fromkeys((*CLOCK, "latitude", "longitude", "heightOfStation", _FLAGS, WET_DELAY), 1)
    | dict.fromkeys(("nonCoordinatePressure", "airTemperature", "relativeHumidity"), 1)
    | dict.fromkeys(("satelliteClassification", "platformTransmitterIdNumber"), 25)
    | dict.fromkeys(("bearingOrAzimuth", "elevation", DELAY, DELAY_SIGMA), 25)
    | dict.fromkeys((GRADIENT, GRADIENT_SIGMA), 2)
)
_SYSTEMS = {401: "G", 402: "R", 403: "E", 404: "C", 405: "J"}
_START = re.compile(rb"BUFR...[\x02-\x04]", re.DOTALL)
_SITE_AND_CENTRE = re.compile(r"(\w{4}|\w{4}\d\d[A-Z]{3})-(\w{2,4})")

_Report = dict[str, list[float | None]]


def eccodes() -> Any:
    """The library. Raises `TropostreamError` without it."""
    try:
        import eccodes as codes
    except (ImportError, RuntimeError):
        raise TropostreamError("BUFR needs ecCodes: pip install '.[bufr]' in the clone") from None
    return codes


def recognises(source: Source) -> bool:
    """A bulletin's heading may come first."""
    return bool(_START.search(source.head[:256]))


def read(source: Source) -> Iterator[Message]:
    for where, station, centre, report in _reports(source):
        try:
            yield from source.centred(_messages(station, report), centre)
        except (MessageError, ValueError, OverflowError) as error:
            source.warn(None, str(error), f"{where}, {station}")


def read_stations(source: Source) -> Iterator[Station]:
    """BUFR has only the height above sea level, so it stands for the ellipsoidal one too."""
    seen = set()
    for where, station, _, report in _reports(source):
        latitude, longitude, height_m = (
            report[key][0] for key in ("latitude", "longitude", "heightOfStation")
        )
        if station in seen or latitude is None or longitude is None or height_m is None:
            continue
        seen.add(station)
        try:
            yield exchange_values.place(station, latitude, longitude, height_m, height_m)
        except MessageError as error:
            source.warn(None, f"{where}: {error}")


def _reports(source: Source) -> Iterator[tuple[str, str, str, _Report]]:
    codes = eccodes()
    for count, content in enumerate(_bulletins(source), start=1):
        try:
            subsets = _decode(codes, content)
        except (codes.CodesInternalError, ValueError) as error:
            source.warn(None, f"message {count} is skipped: {error}")
            continue
        for name, report in subsets:
            named = _SITE_AND_CENTRE.fullmatch(name)
            station, centre = named.groups() if named else (name, "")
            yield f"message {count}", station, centre, report


def _bulletins(source: Source) -> Iterator[bytes]:
    """Each whole message. They are cut out here because ecCodes cannot read a compressed file."""
    blocks, rest = _blocks(source), b""
    while True:
        start = _START.search(rest)
        rest = rest[start.start() :] if start else rest[-7:]
        size = int.from_bytes(rest[4:7]) if start else math.inf
        if len(rest) < size and (block := next(blocks, b"")):
            rest += block
        elif not start:
            return
        elif len(rest) >= size and (content := rest[: int(size)]).endswith(b"7777"):
            yield content
            rest = rest[len(content) :]
        else:
            source.warn(None, "a BUFR message is cut off or damaged")
            rest = rest[4:]


def _blocks(source: Source) -> Iterator[bytes]:
    with source.open() as stream:
        try:
            while block := stream.read1(65_536):
                yield block
        except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
            source.warn(None, f"the file is cut off or damaged ({error})")


def _decode(codes: Any, content: bytes) -> list[tuple[str, _Report]]:
    _check_sections(content)
    handle = codes.codes_new_from_message(content)
    try:
        if (found := list(map(int, codes.codes_get_array(handle, "unexpandedDescriptors")))) != [SEQUENCE]:
            raise ValueError(f"it holds {found[:3]}, and ground-based GNSS data is {SEQUENCE}")
        count, is_compressed = (codes.codes_get(handle, k) for k in ("numberOfSubsets", "compressedData"))
        codes.codes_set(handle, "skipExtraKeyAttributes", 1)
        codes.codes_set(handle, "unpack", 1)

        def column(key: str) -> list[float | None]:
            values = codes.codes_get_double_array(handle, key).tolist()
            return [
                None if v in (codes.CODES_MISSING_DOUBLE, codes.CODES_MISSING_LONG) else v for v in values
            ]

        reports: list[_Report] = [{} for _ in range(count)]
        for key, repeats in _REPEATS.items():
            # A compressed message gives a value that all subsets share only once.
            ranks = [column(f"#{rank + 1}#{key}") for rank in range(repeats)] if is_compressed else []
            whole = [] if is_compressed else column(key)
            for index, report in enumerate(reports):
                own = whole[index * repeats : (index + 1) * repeats]
                report[key] = own or [values[index % len(values)] for values in ranks]
        names = codes.codes_get_string_array(handle, "stationOrSiteName")
        return [(names[index % len(names)].strip(), report) for index, report in enumerate(reports)]
    finally:
        codes.codes_release(handle)


def _check_sections(content: bytes) -> None:
    """ecCodes trusts the sections' lengths, and may end the process if they are wrong."""
    has_local_section = len(content) > 30 and content[17 if content[7] == 4 else 15] & 0x80
    end = 8
    for least in (17, 4, 9, 5) if has_local_section else (17, 9, 5):
        size = int.from_bytes(content[end : end + 3])
        end += size if size >= least else len(content)
    if end != len(content) - 4:
        raise ValueError("its sections' lengths do not add up")


def _messages(station: str, report: _Report) -> Iterator[Message]:
    first = {key: values[0] for key, values in report.items()}
    if any(first[key] is None for key in CLOCK):
        raise MessageError("the time is missing")
    year, month, day, hour, minute = (int(first[key] or 0) for key in CLOCK)
    time = datetime(year, month, day, hour, minute, tzinfo=UTC)
    pressure_pa = first["nonCoordinatePressure"]
    yield from exchange_values.met(
        station, time, pressure_pa and pressure_pa / 100, first["airTemperature"], first["relativeHumidity"]
    )
    if int(first[_FLAGS] or 0) & _POOR:
        raise MessageError("the producer flags the delay as poor")
    paths = [index for index, delay in enumerate(report[DELAY]) if delay is not None]
    up = next((index for index in paths if _is_zenith(report, index)), None)
    total, sigma = (None, None) if up is None else (report[DELAY][up], report[DELAY_SIGMA][up])
    wet = first[WET_DELAY]
    dry = total - wet if total and wet else None
    delays = {"ztd_m": total, "zwd_m": None if total else wet, "zhd_m": dry, "sigma_m": sigma}
    (north, east), (north_sigma, east_sigma) = report[GRADIENT], report[GRADIENT_SIGMA]
    yield from exchange_values.zenith(station, time, delays, (north, east), (north_sigma, east_sigma))
    rays = [_ray(report, index) for index in paths if index != up]
    if rays and not _are_along_the_path(rays, total):
        raise MessageError("the slants are left out: they are not the delays along their paths")
    yield from exchange_values.slants(station, time, rays)


def _is_zenith(report: _Report, index: int) -> bool:
    elevation = report["elevation"][index]
    return index == 0 if elevation is None else elevation > 89.995


def _ray(report: _Report, index: int) -> dict[str, Any]:
    system = _SYSTEMS.get(int(report["satelliteClassification"][index] or 0), "X")
    values = {
        "azimuth_deg": report["bearingOrAzimuth"][index],
        "elevation_deg": report["elevation"][index],
        "total_m": report[DELAY][index],
        "sigma_m": exchange_values.positive(report[DELAY_SIGMA][index]),
    }
    satellite = f"{system}{int(report['platformTransmitterIdNumber'][index] or index):02}"
    return {"satellite": satellite} | {name: value and round(value, 7) for name, value in values.items()}


def _are_along_the_path(rays: list[dict[str, Any]], zenith_m: float | None) -> bool:
    """The descriptor ends at 4.28 m, so a producer may have scaled its slants to the zenith."""
    if zenith_m is None:
        return False
    as_paths = sum(
        abs(r["total_m"] * math.sin(math.radians(r["elevation_deg"] or 0)) - zenith_m) for r in rays
    )
    return bool(as_paths <= sum(abs(ray["total_m"] - zenith_m) for ray in rays))

"""WMO BUFR with ground-based GNSS data, decoded by ecCodes: the sequence 3 07 022, and 3 07 024."""

import lzma
import math
import re
import zlib
from collections.abc import Iterator
from functools import partial
from typing import Any

from tropostream.formats.observations import bufr_slants, exchange_values
from tropostream.formats.observations.bufr_slants import CLOCK as CLOCK
from tropostream.formats.observations.bufr_slants import Compare, Elements
from tropostream.formats.text.source import Source
from tropostream.records.errors import MessageError, TropostreamError
from tropostream.records.messages import Message
from tropostream.records.stations import Station

SEQUENCE = 307022
DELAY, DELAY_SIGMA = "atmosphericPathDelayInSatelliteSignal", "estimatedErrorInAtmosphericPathDelay"
GRADIENT = "differenceInPathDelaysForLimbViewsAtExtremesOfScan"
GRADIENT_SIGMA = "estimatedErrorInPathDelayDifference"
WET_DELAY = "componentOfZenithPathDelayDueToWaterVapour"

_FLAGS = "qualityFlagsForGroundBasedGnssData"
_POOR = 0x200
_SITE = {key: key for key in (*CLOCK, "latitude", "longitude")} | {
    "height_msl_m": "heightOfStation", "pressure_pa": "nonCoordinatePressure",
    "temperature_k": "airTemperature", "humidity_pct": "relativeHumidity",
}  # fmt: skip
_PATH = {
    "system": "satelliteClassification", "number": "platformTransmitterIdNumber",
    "azimuth": "bearingOrAzimuth", "elevation": "elevation", "total": DELAY, "sigma": DELAY_SIGMA,
}  # fmt: skip
_REPEATS = (
    dict.fromkeys((*_SITE.values(), _FLAGS, WET_DELAY, "precipitableWater"), 1)
    | dict.fromkeys(_PATH.values(), 25)
    | dict.fromkeys((GRADIENT, GRADIENT_SIGMA), 2)
)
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
    compare = partial(exchange_values.Comparison(source).doubt, None)
    for where, station, centre, report in _reports(source):
        try:
            if isinstance(report, dict):
                yield from source.centred(_messages(station, report, compare), centre)
            else:
                yield from source.centred(bufr_slants.messages(station, report, compare), centre)
        except (MessageError, ValueError, OverflowError) as error:
            source.warn(None, str(error), f"{where}, {station}")


def read_stations(source: Source) -> Iterator[Station]:
    """The height is above sea level. Only 3 07 024 gives the geoid with it."""
    seen, comparison = set(), exchange_values.Comparison(source)
    for where, station, _, report in _reports(source):
        site = _site(report) if isinstance(report, dict) else report.site
        latitude, longitude, height_msl_m = site["latitude"], site["longitude"], site["height_msl_m"]
        if station in seen or latitude is None or longitude is None or height_msl_m is None:
            continue
        seen.add(station)
        height_m = None if (geoid_m := site.get("geoid_m")) is None else height_msl_m + geoid_m
        try:
            given = exchange_values.place(station, latitude, longitude, height_m, height_msl_m)
            comparison.warn(None, station, exchange_values.height_disagreement(given))
            yield given
        except MessageError as error:
            source.warn(None, f"{where}: {error}")


def _reports(source: Source) -> Iterator[tuple[str, str, str, _Report | bufr_slants.Report]]:
    codes = eccodes()
    for count, content in enumerate(_bulletins(source), start=1):
        try:
            subsets = _decode(codes, content)
        except (codes.CodesInternalError, ValueError) as error:
            source.warn(None, f"message {count} is skipped: {error}")
            continue
        for name, stated_centre, report in subsets:
            named = _SITE_AND_CENTRE.fullmatch(name)
            station, centre = named.groups() if named else (name, "")
            yield f"message {count}", station, stated_centre or centre, report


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


def _decode(codes: Any, content: bytes) -> list[tuple[str, str, _Report | bufr_slants.Report]]:
    """Each subset's name, centre and values."""
    _check_sections(content)
    handle = codes.codes_new_from_message(content)
    try:
        found = list(map(int, codes.codes_get_array(handle, "unexpandedDescriptors")))
        if found not in ([SEQUENCE], [bufr_slants.SEQUENCE]):
            raise ValueError(f"it holds {found[:3]}, and only {SEQUENCE} and {bufr_slants.SEQUENCE} are read")
        count, is_compressed = (codes.codes_get(handle, k) for k in ("numberOfSubsets", "compressedData"))
        codes.codes_set(handle, "skipExtraKeyAttributes", 1)
        codes.codes_set(handle, "unpack", 1)

        def column(key: str) -> list[float | None]:
            values = codes.codes_get_double_array(handle, key).tolist()
            return [
                None if v in (codes.CODES_MISSING_DOUBLE, codes.CODES_MISSING_LONG) else v for v in values
            ]

        def texts(key: str) -> list[str]:
            values = codes.codes_get_string_array(handle, key)
            return [values[index % len(values)].strip() for index in range(count)]

        names = texts("stationOrSiteName")
        if found == [bufr_slants.SEQUENCE]:
            both = zip(names, texts("wigosLocalIdentifierCharacter"), strict=True)
            subsets = bufr_slants.reports(column("numericValues"), count)
            return list(zip((a or b for a, b in both), texts("processingCentreIdCode"), subsets, strict=True))
        reports: list[_Report] = [{} for _ in range(count)]
        for key, repeats in _REPEATS.items():
            # A compressed message gives a value that all subsets share only once.
            ranks = [column(f"#{rank + 1}#{key}") for rank in range(repeats)] if is_compressed else []
            whole = [] if is_compressed else column(key)
            for index, report in enumerate(reports):
                own = whole[index * repeats : (index + 1) * repeats]
                report[key] = own or [values[index % len(values)] for values in ranks]
        return [(name, "", report) for name, report in zip(names, reports, strict=True)]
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


def _site(report: _Report) -> Elements:
    return {name: report[key][0] for name, key in _SITE.items()}


def _messages(station: str, report: _Report, compare: Compare) -> Iterator[Message]:
    first, site = {key: values[0] for key, values in report.items()}, _site(report)
    time, met = bufr_slants.opening(station, site)
    yield from met
    if int(first[_FLAGS] or 0) & _POOR:
        raise MessageError("the producer flags the delay as poor")
    paths = [index for index, delay in enumerate(report[DELAY]) if delay is not None]
    up = next((index for index in paths if _is_zenith(report, index)), None)
    total, sigma = (None, None) if up is None else (report[DELAY][up], report[DELAY_SIGMA][up])
    stated = exchange_values.Stated(
        total, None, first[WET_DELAY], first["precipitableWater"], bufr_slants.pressure_hpa(site)
    )
    doubt, delays = compare(station, stated), stated.delays_m() | {"sigma_m": sigma}
    (north, east), (north_sigma, east_sigma) = report[GRADIENT], report[GRADIENT_SIGMA]
    yield from exchange_values.zenith(
        station, time, delays, (north, east), (north_sigma, east_sigma), doubt=doubt
    )
    rays = [
        bufr_slants.ray({name: report[key][i] for name, key in _PATH.items()}, i) for i in paths if i != up
    ]
    if rays and not _are_along_the_path(rays, total):
        raise MessageError("the slants are left out: they are not the delays along their paths")
    yield from exchange_values.slants(station, time, rays, doubt=doubt)


def _is_zenith(report: _Report, index: int) -> bool:
    elevation = report["elevation"][index]
    return index == 0 if elevation is None else elevation > 89.995


def _are_along_the_path(rays: list[dict[str, Any]], zenith_m: float | None) -> bool:
    """The descriptor ends at 4.28 m, so a producer may have scaled its slants to the zenith."""
    if zenith_m is None:
        return False
    as_paths = sum(
        abs(r["total_m"] * math.sin(math.radians(r["elevation_deg"] or 0)) - zenith_m) for r in rays
    )
    return bool(as_paths <= sum(abs(ray["total_m"] - zenith_m) for ray in rays))

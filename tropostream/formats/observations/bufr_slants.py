"""The reports of WMO's BUFR sequence 3 07 024, which holds slants at any elevation."""

from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from itertools import islice
from typing import Any, NamedTuple

from tropostream.formats.observations import exchange_values
from tropostream.formats.observations.exchange_values import Stated, Value
from tropostream.records.errors import MessageError
from tropostream.records.messages import Message

SEQUENCE = 307024
CLOCK = ("year", "month", "day", "hour", "minute")

# The sequence's elements in their order. Those that are not used are "-".
_SITE = (
    *"-" * 7, *CLOCK, "second", "latitude", "longitude", "height_msl_m", "geoid_m", "-",
    "pressure_pa", "temperature_k", "humidity_pct",
)  # fmt: skip
_ZENITH_HEAD, _SLANT_HEAD = ("-",) * 3, ("-", "-", "-", "flags")
_ZENITH = (
    "total",
    "sigma",
    "-",
    "flags",
    "dry",
    "wet",
    "axis1",
    "gradient1",
    "axis2",
    "gradient2",
    "pwv",
    "-",
)
_SLANT = (
    "system", "number", *"-" * 4, "azimuth", "elevation", "total", "sigma", "dry", "wet", "-",
    "zenith_total", "zenith_dry", "zenith_wet", *"-" * 10,
)  # fmt: skip
_SYSTEMS = {401: "G", 402: "R", 403: "E", 404: "C", 405: "J"}
_NORTH_SOUTH, _EAST_WEST = 5, 6
_POOR = 1 << 30
"""The first of the 31 bits of 0 33 093."""

Elements = dict[str, Value]
Compare = Callable[[str, Stated], str | None]


class Report(NamedTuple):
    """One subset. Each slant has the flags of them all."""

    site: Elements
    zeniths: list[Elements]
    slants: list[Elements]


def reports(values: list[Value], count: int) -> list[Report]:
    """The subsets, from all of a message's values in their order. Raises `ValueError`."""
    rest = iter(values)

    def take(names: tuple[str, ...]) -> Elements:
        return dict(zip(names, islice(rest, len(names)), strict=True))

    def repeated(head: tuple[str, ...], names: tuple[str, ...]) -> list[Elements]:
        if not next(rest, None):
            return []
        shared = take(head)
        return [shared | take(names) for _ in range(int(next(rest, None) or 0))]

    found = [
        Report(take(_SITE), repeated(_ZENITH_HEAD, _ZENITH), repeated(_SLANT_HEAD, _SLANT))
        for _ in range(count)
    ]
    if list(rest):
        raise ValueError(f"it has more values than the sequence {SEQUENCE}")
    return found


def opening(station: str, site: Elements) -> tuple[datetime, Iterator[Message]]:
    """The time and the met message, which both sequences give alike."""
    if any(site[key] is None for key in CLOCK):
        raise MessageError("the time is missing")
    year, month, day, hour, minute, second = (int(site.get(key) or 0) for key in (*CLOCK, "second"))
    time = datetime(year, month, day, hour, minute, second, tzinfo=UTC)
    return time, exchange_values.met(
        station, time, pressure_hpa(site), site["temperature_k"], site["humidity_pct"]
    )


def pressure_hpa(site: Elements) -> Value:
    return site["pressure_pa"] and site["pressure_pa"] / 100


def ray(path: Elements, index: int) -> dict[str, Any]:
    """A slant's payload. `index` stands for a satellite that has no number."""
    values = {
        "azimuth_deg": path["azimuth"],
        "elevation_deg": path["elevation"],
        "total_m": path["total"],
        "wet_m": path.get("wet") if path["total"] is None else None,
        "sigma_m": exchange_values.positive(path["sigma"]),
    }
    satellite = f"{_SYSTEMS.get(int(path['system'] or 0), 'X')}{int(path['number'] or index):02}"
    return {"satellite": satellite} | {name: value and round(value, 7) for name, value in values.items()}


def messages(station: str, report: Report, compare: Compare) -> Iterator[Message]:
    """What is usable comes first, and then a `MessageError` for what is not."""
    time, met = opening(station, report.site)
    yield from met
    given = [
        [each for each in part if each["total"] or each["wet"]] for part in (report.zeniths, report.slants)
    ]
    zeniths, paths = ([each for each in part if not int(each["flags"] or 0) & _POOR] for part in given)
    faults = ["the producer flags a delay as poor"] * ([zeniths, paths] != given)
    doubt, dry_m = None, None
    for first in zeniths[:1]:
        stated = Stated(first["total"], first["dry"], first["wet"], first["pwv"], pressure_hpa(report.site))
        doubt, delays = compare(station, stated), stated.delays_m() | {"sigma_m": first["sigma"]}
        by_axis = {first["axis1"]: first["gradient1"], first["axis2"]: first["gradient2"]}
        gradients, dry_m = (by_axis.get(_NORTH_SOUTH), by_axis.get(_EAST_WEST)), delays["zhd_m"]
        yield from exchange_values.zenith(station, time, delays, gradients, (None, None), doubt=doubt)
    faults += [f"only the first of {len(zeniths)} zenith delays is used"] * (len(zeniths) > 1)
    aimed = [path for path in paths if None not in (path["azimuth"], path["elevation"])]
    faults += ["a slant's direction is missing"] * (aimed != paths)
    for path in aimed:
        stated = Stated(path["zenith_total"], path["zenith_dry"], path["zenith_wet"])
        doubt, dry_m = doubt or compare(station, stated), dry_m or stated.delays_m()["zhd_m"]
    rays = [ray(path, index) for index, path in enumerate(aimed, start=1)]
    yield from exchange_values.slants(station, time, rays, dry_m and round(dry_m, 7), doubt=doubt)
    if faults:
        raise MessageError("; ".join(faults))

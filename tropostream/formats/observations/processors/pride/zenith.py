"""PRIDE's zenith delays (`ztd_`), with the gradients of `htg_`. Both are in metres and GPS time."""

from bisect import bisect_right
from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from tropostream.formats.observations import exchange_values
from tropostream.formats.observations.processors.pride import files
from tropostream.formats.text.source import Source
from tropostream.physics.timescales import gps_to_utc
from tropostream.records.errors import MessageError
from tropostream.records.messages import Message


class Delay(NamedTuple):
    line: int
    reading: datetime
    message: Message
    dry_m: float
    wet_m: float
    gradients_m: tuple[float, float] | None
    """North and east. Zeros if the run estimated none, and nothing if they are not to be found."""


class _Span(NamedTuple):
    station: str
    start: datetime
    end: datetime
    north_m: float
    east_m: float


def read_delays(source: Source) -> Iterator[Message]:
    lacking = []
    for delay in delays(source):
        if delay.gradients_m is None:
            lacking.append(delay.line)
        yield delay.message
    if lacking:
        name = files.companion_name(source.path, "htg")
        cause = "is not beside this file" if awaited(source) else "does not cover them"
        source.warn(
            lacking[0],
            f"{len(lacking)} delays are read without their gradients: {name} {cause}",
            is_used=True,
        )


def read_gradients(source: Source) -> Iterator[Message]:
    """Only checks the file. Its values go into the messages of `ztd_`."""
    if list(files.rows(source, _span)) and not files.companion(source, "ztd"):
        name = files.companion_name(source.path, "ztd")
        source.warn(None, f"gradients are of no use without their delays; put {name} beside this file")
    return iter(())


def awaited(source: Source) -> list[str]:
    """The name of the gradients' file, if the run wrote one and it is not there."""
    is_awaited = _has_gradients(source) and not files.companion(source, "htg")
    return [files.companion_name(source.path, "htg")] * bool(is_awaited)


def delays(source: Source) -> Iterator[Delay]:
    has_gradients = _has_gradients(source)
    # A file of gradients may be left from an earlier run.
    gradients = files.companion(source, "htg") if has_gradients is not False else None
    spans = sorted(span for _, span in files.rows(gradients, _span)) if gradients else []
    for number, (named, reading, dry_m, wet_m) in files.rows(source, _row):
        gradients_m = _gradients_at(spans, named, reading) if gradients or has_gradients else (0.0, 0.0)
        delays_m = {"ztd_m": dry_m + wet_m, "zhd_m": dry_m}
        try:
            station, time = named or files.station_of(source), gps_to_utc(reading)
            for message in exchange_values.zenith(
                station, time, delays_m, gradients_m or (None, None), (None, None)
            ):
                yield Delay(number, reading, message, dry_m, wet_m, gradients_m)
        except MessageError as error:
            source.warn(number, str(error), f"{reading:%Y-%m-%d %H:%M:%S} {dry_m:g} {wet_m:g}")


def _has_gradients(source: Source) -> bool | None:
    """Nothing if the header does not say."""
    model = files.setting(source, "TROP GRADIENT")
    return not model.startswith("NON") if model else None


def _row(station: str, cells: list[str]) -> tuple[str, datetime, float, float]:
    *time, dry_m, first_wet_m, correction_m = files.numbers(cells, 9)
    return station, files.gps_reading(time), dry_m, first_wet_m + correction_m


def _span(station: str, cells: list[str]) -> _Span:
    values = files.numbers(cells, 16)
    start, end = files.gps_reading(values[:6]), files.gps_reading(values[6:12])
    return _Span(station, start, end, sum(values[12:14]), sum(values[14:]))


def _gradients_at(spans: list[_Span], station: str, reading: datetime) -> tuple[float, float] | None:
    """A gradient is constant over its span. Where two spans meet, the later one holds."""
    index = bisect_right(spans, (station, reading), key=lambda span: (span.station, span.start))
    span = spans[index - 1] if index else None
    return (span.north_m, span.east_m) if span and span.station == station and reading <= span.end else None

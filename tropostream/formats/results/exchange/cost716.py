"""Writes COST-716 V2.2."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from itertools import groupby, islice
from pathlib import Path

from tropostream import __version__
from tropostream.formats.results.exchange.series import Sample, Series, ascii_text, cell
from tropostream.formats.text.dates import MONTHS
from tropostream.records.stations import Station

_RULE = "-" * 100
_UNKNOWN_FLAGS = "FFFFFFFF"
_INVALID_FLAGS = "80000000"
"""The top bit alone says the same, and suits readers that take the header's flags for a decimal number."""
_MAX_SAMPLES = 9999
_COLUMNS = (
    *((name, 7, 1, -9.9) for name in ("ztd_mm", "zwd_sigma_mm", "zwd_mm", "pwv_mm")),
    *((name, 7, 1, -9.9) for name in ("pressure_hpa", "temperature_k", "humidity_pct")),
    *((name, 7, 2, 999.99) for name in ("gradient_north_mm", "gradient_east_mm")),
    *((name, 7, 2, -9.99) for name in ("gradient_north_sigma_mm", "gradient_east_sigma_mm")),
    ("electron_content_tecu", 8, 3, -99.999),
)


def write(path: Path, series: Series) -> None:
    if not (stations := series.observed()):
        return
    codes = series.codes(4)
    with path.open("w", encoding="ascii", newline="\n") as file:
        for station in stations:
            # Samples carry no date, so each day has a header of its own.
            for _, day in groupby(series.samples(station), lambda sample: sample.time.date()):
                while samples := list(islice(day, _MAX_SAMPLES)):
                    file.writelines(
                        f"{line}\n" for line in _lines(series, station, codes[station.id], samples)
                    )
        file.write(f"{_RULE}\n")


def _lines(series: Series, station: Station, code: str, samples: list[Sample]) -> Iterator[str]:
    export, interval_s = series.settings.export, series.settings.epochs.interval_s
    has_met = any("pressure_hpa" in sample.values for sample in samples)
    length_min = (samples[-1].time - samples[0].time) // timedelta(minutes=1)
    yield _RULE
    yield _fields("COST-716 V2.2", "E-GVAP", export.status)
    yield f"{code:4} XXXXXXXXX{'':11}{ascii_text(station.id, 60)}"
    yield _fields("UNKNOWN", "UNKNOWN")
    place = f"{station.latitude:12.6f}{station.longitude % 360:12.6f}"
    yield f"{place}{station.height_m:12.3f}{station.altitude_m:12.3f}{0:12.3f}"
    yield _fields(_date(samples[0].time), _date(datetime.now(UTC)))
    yield _fields(export.centre, f"TROPOSTREAM {__version__}", "UNKNOWN", "OBS/LOCAL" if has_met else "NONE")
    yield f"{max(round(interval_s / 60), 1):5}{export.period_s // 60:5}{length_min:5}"
    yield _INVALID_FLAGS
    yield f"{len(samples):4}"
    for time, values in samples:
        cells = "".join(cell(values.get(name), width, places, gap) for name, width, places, gap in _COLUMNS)
        yield f"{time.hour:3}{time.minute:3}{time.second:3} {_UNKNOWN_FLAGS}{cells}"
        yield f"{0:4}"


def _fields(*texts: str) -> str:
    return "     ".join(ascii_text(text, 20) for text in texts)


def _date(time: datetime) -> str:
    return f"{time:%d}-{MONTHS[time.month - 1].upper()}-{time:%Y %H:%M:%S}"

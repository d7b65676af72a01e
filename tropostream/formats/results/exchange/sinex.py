"""Writes SINEX_TRO 2.00."""

from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from pathlib import Path

import pymap3d

from tropostream import __version__
from tropostream.formats.results.exchange.series import Series, ascii_text, cell
from tropostream.records.stations import Station

_MISSING = -999.0
_WIDTH = 8
# Readers that go by position expect the first six, so the gradients keep their empty STDDEV.
_COLUMNS = (
    ("TROTOT", "ztd_mm", "1e+03", 1), ("STDDEV", "zwd_sigma_mm", "1e+03", 1),
    ("TGNTOT", "gradient_north_mm", "1e+03", 3), ("STDDEV", "", "1e+03", 3),
    ("TGETOT", "gradient_east_mm", "1e+03", 3), ("STDDEV", "", "1e+03", 3),
    ("TRODRY", "zhd_mm", "1e+03", 1), ("TROWET", "zwd_mm", "1e+03", 1),
    ("STDDEV", "zwd_sigma_mm", "1e+03", 1),
    ("IWV", "pwv_mm", "1", 2), ("STDDEV", "pwv_sigma_mm", "1", 2), ("WMTEMP", "tm_k", "1", 1),
    ("PRESS", "pressure_hpa", "1", 2), ("TEMDRY", "temperature_k", "1", 2),
    ("HUMREL", "humidity_pct", "1", 1),
)  # fmt: skip


def write(path: Path, series: Series) -> None:
    if stations := series.observed():
        with path.open("w", encoding="ascii", newline="\n") as file:
            file.writelines(f"{line}\n" for line in _lines(series, stations))


def _lines(series: Series, stations: list[Station]) -> Iterator[str]:
    codes, agency = series.codes(9), series.settings.export.centre[:3]
    span = f"{_epoch(series.times[0])} {_epoch(series.times[-1])}"
    yield f"%=TRO 2.00 {agency} {_epoch(datetime.now(UTC))} {agency} {span} P  MIX"
    reference = {
        "DESCRIPTION": series.settings.export.centre,
        "OUTPUT": "Filtered zenith delays, gradients and water vapour",
        "SOFTWARE": f"tropostream {__version__}",
    }
    yield from _block(
        "FILE/REFERENCE",
        "INFO_TYPE_________ INFO________________________________________________________",
        (f"{key:18} {value}" for key, value in reference.items()),
    )
    description = {
        "TROPO SAMPLING INTERVAL": series.settings.epochs.interval_s,
        "TIME SYSTEM": "UTC",
        "TROPO MODELING METHOD": "KALMAN FILTER",
        "TROPO PARAMETER NAMES": " ".join(f"{name:>6}" for name, *_ in _COLUMNS),
        "TROPO PARAMETER UNITS": " ".join(f"{unit:>6}" for _, _, unit, _ in _COLUMNS),
        "TROPO PARAMETER WIDTH": " ".join(f"{_WIDTH:6}" for _ in _COLUMNS),
    }
    yield from _block(
        "TROP/DESCRIPTION",
        "_________KEYWORD_____________ __VALUE(S)_______________________________________",
        (f"{key:29} {value}" for key, value in description.items()),
    )
    yield from _block(
        "SITE/ID",
        "STATION__ PT __DOMES__ T _STATION_DESCRIPTION__ _LONGITUDE _LATITUDE_ _HGT_ELI_ _HGT_MSL_",
        (f"{codes[station.id]:9}  A --------- P {_site(station)}" for station in stations),
    )
    yield from _block(
        "SITE/COORDINATES",
        "STATION__ PT SOLN T __DATA_START__ __DATA_END____ "
        "__STA_X_____ __STA_Y_____ __STA_Z_____ SYSTEM REMRK",
        (f"{codes[s.id]:9}  A    1 P {span} {_cartesian(s)} {'WGS84':6} {agency}" for s in stations),
    )
    yield from _block(
        "TROP/SOLUTION",
        "STATION__ ____EPOCH_____" + "".join(f" {name:>{_WIDTH}}" for name, *_ in _COLUMNS),
        (
            f"{codes[station.id]:9} {_epoch(time)}"
            + "".join(
                cell(values.get(key), _WIDTH + 1, decimals, _MISSING) for _, key, _, decimals in _COLUMNS
            )
            for station in stations
            for time, values in series.samples(station)
        ),
    )
    yield "%=ENDTRO"


def _block(name: str, heading: str, rows: Iterable[str]) -> Iterator[str]:
    yield from ("*" + "-" * 79, f"+{name}", f"*{heading}")
    yield from (f" {row}" for row in rows)
    yield f"-{name}"


def _site(station: Station) -> str:
    place = f"{station.longitude % 360:10.6f} {station.latitude:10.6f} {station.height_m:9.3f}"
    sea_level = f" {station.altitude_m:9.3f}"
    return f"{ascii_text(station.id, 22)} {place}{sea_level}"


def _cartesian(station: Station) -> str:
    xyz = pymap3d.geodetic2ecef(station.latitude, station.longitude, station.height_m)
    return " ".join(f"{metres:12.3f}" for metres in xyz)


def _epoch(time: datetime) -> str:
    return f"{time:%Y:%j}:{3600 * time.hour + 60 * time.minute + time.second:05}"

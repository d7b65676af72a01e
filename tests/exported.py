"""A small series of estimates, and its files."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

from tests.builders import settings
from tropostream.formats.results.exchange.series import Series
from tropostream.formats.results.exchange.writers import WRITERS
from tropostream.records.estimates import StationEstimate
from tropostream.records.stations import Station

STATIONS = (Station("ROOF", 47.25, -19.5, 180, 118), Station("HILL", -33.5, 151.25, 920, 900, 890))
TIMES = [datetime(2024, 2, 29, 23, 55, tzinfo=UTC) + timedelta(minutes=5 * step) for step in range(3)]
_FIRST = StationEstimate(TIMES[0], "ROOF", 2400.1, 2280, 120.1, 2.5, 0.5, -0.25, 275, 18.7, 0.4, "good")
ESTIMATES = (
    replace(_FIRST, pressure_hpa=999.9, temperature_c=10.05, humidity_pct=71),
    replace(_FIRST, time=TIMES[1], ztd_mm=2600, quality="delay_jump"),
    replace(_FIRST, time=TIMES[2], ztd_mm=2402.3, quality="bad_gradient"),
    replace(_FIRST, station="HILL", ztd_mm=2050, zhd_mm=2052, zwd_mm=-2, pwv_mm=-0.3, pressure_hpa=900),
)


def series(stations=STATIONS, estimates=ESTIMATES):
    return Series(settings(), stations, TIMES, lambda id: [e.row() for e in estimates if e.station == id])


def export(folder, name, **parts):
    path = folder / f"stations{WRITERS[name].suffix}"
    WRITERS[name].write(path, series(**parts))
    return path

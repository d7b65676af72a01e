"""Writes BUFR edition 4 with the sequence 3 07 022."""

from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tropostream.formats.observations.bufr import (
    CLOCK,
    DELAY,
    DELAY_SIGMA,
    GRADIENT,
    SEQUENCE,
    WET_DELAY,
    eccodes,
)
from tropostream.formats.results.exchange.series import Sample, Series
from tropostream.records.stations import Station

_MAX_SUBSETS = 500
_MISSING_CENTRE = 65_535
_MONITORING_PERIOD = 23
_NORTH_SOUTH, _EAST_WEST = 5, 6
# The key, our column, and the factor between their units.
_ELEMENTS = (
    ("nonCoordinatePressure", "pressure_hpa", 100.0),
    ("airTemperature", "temperature_k", 1.0),
    ("relativeHumidity", "humidity_pct", 1.0),
    (f"#1#{DELAY}", "ztd_mm", 1e-3),
    (f"#1#{DELAY_SIGMA}", "zwd_sigma_mm", 1e-3),
    (f"#1#{GRADIENT}", "gradient_north_mm", 1e-3),
    (f"#2#{GRADIENT}", "gradient_east_mm", 1e-3),
    (WET_DELAY, "zwd_mm", 1e-3),
    ("precipitableWater", "pwv_mm", 1.0),
)


class _Report(NamedTuple):
    name: str
    station: Station
    sample: Sample


def write(path: Path, series: Series) -> None:
    """The sequence has no seconds, so only epochs on a whole minute are written."""
    codes, centre = series.codes(15), series.settings.export.centre
    reports = (
        _Report(f"{codes[station.id]}-{centre}", station, sample)
        for station in series.stations
        for sample in series.samples(station)
        if not sample.time.second
    )
    if batch := list(islice(reports, _MAX_SUBSETS)):
        with path.open("wb") as file:
            while batch:
                file.write(_encode(eccodes(), series, batch))
                batch = list(islice(reports, _MAX_SUBSETS))


def _encode(codes: Any, series: Series, reports: Sequence[_Report]) -> bytes:
    centre, first = series.settings.export.wmo_centre, min(report.sample.time for report in reports)
    header = {
        "bufrHeaderCentre": _MISSING_CENTRE if centre is None else centre,
        "bufrHeaderSubCentre": 0,
        "dataCategory": 0,  # surface data from land
        "internationalDataSubCategory": 14,  # ground-based GPS humidity
        "dataSubCategory": 14,
        "masterTablesVersionNumber": 13,
        "localTablesVersionNumber": 0,
        **{f"typical{unit.title()}": getattr(first, unit) for unit in (*CLOCK, "second")},
        "numberOfSubsets": len(reports),
        "observedData": 1,
        "compressedData": 1,
        "unexpandedDescriptors": SEQUENCE,
        "timeSignificance": _MONITORING_PERIOD,
        "timePeriod": max(round(series.settings.epochs.interval_s / 60), 1),
        "#1#bearingOrAzimuth": 0,
        "#1#elevation": 90,
        "#1#sampleScanningModeSignificance": _NORTH_SOUTH,
        "#2#sampleScanningModeSignificance": _EAST_WEST,
    }
    columns = {
        **{unit: [getattr(report.sample.time, unit) for report in reports] for unit in CLOCK},
        "latitude": [report.station.latitude for report in reports],
        "longitude": [(report.station.longitude + 180) % 360 - 180 for report in reports],
        "heightOfStation": [report.station.altitude_m for report in reports],
        **{
            key: [factor * report.sample.values.get(name, np.nan) for report in reports]
            for key, name, factor in _ELEMENTS
        },
    }
    handle = codes.codes_bufr_new_from_samples("BUFR4")
    try:
        for key, value in header.items():
            codes.codes_set(handle, key, value)
        codes.codes_set_string_array(handle, "stationOrSiteName", [f"{report.name:20}" for report in reports])
        for key, values in columns.items():
            _set_within_range(codes, handle, key, values)
        codes.codes_set(handle, "pack", 1)
        return bytes(codes.codes_get_message(handle))
    finally:
        codes.codes_release(handle)


def _set_within_range(codes: Any, handle: Any, key: str, values: Sequence[float]) -> None:
    """A value that the descriptor cannot hold, such as a negative wet delay, is written as missing."""
    scale, least, width = (codes.codes_get(handle, f"{key}->{a}") for a in ("scale", "reference", "width"))
    steps = np.round(np.asarray(values, float) * 10.0**scale)
    fits = (steps >= least) & (steps < least + 2**width - 1)
    codes.codes_set_double_array(handle, key, np.where(fits, steps / 10.0**scale, codes.CODES_MISSING_DOUBLE))

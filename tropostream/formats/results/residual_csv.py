"""`residuals.csv`: each station's residuals by azimuth and elevation."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from tropostream.formats.results.result_csv import Cells, csv_writer, read_table
from tropostream.formats.results.result_records import parse_time
from tropostream.physics.timescales import rfc3339
from tropostream.records.sky import AZIMUTH_EDGES_DEG, ELEVATION_EDGES_DEG, SKY_SHAPE, Sky

_EDGES = ("azimuth_from_deg", "azimuth_to_deg", "elevation_from_deg", "elevation_to_deg")
_FIGURES = ("mean_mm", "rms_mm", "count")


def write_residuals(path: Path, skies: Iterable[Sky]) -> None:
    """A row for each bin that has had a slant. Give each station's newest sky."""
    with csv_writer(path, ("time", "station", *_EDGES, *_FIGURES)) as write:
        for sky in sorted(skies, key=lambda sky: sky.station):
            for ring, sector in np.argwhere(sky.count > 0).tolist():
                edges = *AZIMUTH_EDGES_DEG[sector : sector + 2], *ELEVATION_EDGES_DEG[ring : ring + 2]
                figures = {name: round(float(getattr(sky, name)[ring, sector]), 3) + 0.0 for name in _FIGURES}
                place = dict(zip(_EDGES, edges, strict=True))
                write({"time": rfc3339(sky.time), "station": sky.station, **place, **figures})


def read_residuals(path: Path) -> list[Sky]:
    """Each station's sky; none if there is no such file. Raises `TropostreamError`."""
    skies: dict[str, Sky] = {}

    def add(cells: Cells) -> None:
        if (station := cells["station"]) not in skies:
            blank = (np.full(SKY_SHAPE, value) for value in (np.nan, np.nan, 0.0))
            skies[station] = Sky(parse_time(cells["time"]), station, *blank)
        azimuth_deg, elevation_deg = float(cells["azimuth_from_deg"]), float(cells["elevation_from_deg"])
        if azimuth_deg not in AZIMUTH_EDGES_DEG[:-1] or elevation_deg not in ELEVATION_EDGES_DEG[:-1]:
            raise ValueError(f"no bin begins at azimuth {azimuth_deg:g}° and elevation {elevation_deg:g}°")
        place = ELEVATION_EDGES_DEG.index(elevation_deg), AZIMUTH_EDGES_DEG.index(azimuth_deg)
        for name in _FIGURES:
            getattr(skies[station], name)[place] = float(cells[name])

    list(read_table(path, add))
    return list(skies.values())

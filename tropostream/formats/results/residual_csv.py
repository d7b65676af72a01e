"""`residuals.csv`: each station's residuals by azimuth and elevation."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from tropostream.formats.results.result_csv import csv_writer
from tropostream.physics.timescales import rfc3339
from tropostream.records.sky import AZIMUTH_EDGES_DEG, ELEVATION_EDGES_DEG, Sky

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

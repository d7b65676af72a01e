"""One place from the many positions that a processor writes for a station."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from tropostream.formats.observations.exchange_values import station_at
from tropostream.formats.text.source import Source
from tropostream.records.stations import Station

_STILL_M = 50.0


def median_places(source: Source, positions_m: Mapping[str, Sequence[Sequence[float]]]) -> Iterator[Station]:
    """Each station at the median of its X, Y and Z, unless it moves."""
    for station, track_m in positions_m.items():
        middle_m = np.median(track_m, axis=0)
        spread_m = np.percentile(np.linalg.norm(np.subtract(track_m, middle_m), axis=1), 75)
        try:
            if spread_m > _STILL_M:
                raise ValueError(f"it moves by {spread_m:.0f} m or more, so it has no one place")
            yield station_at(station, *middle_m.tolist())
        except ValueError as error:
            source.warn(None, f"{station}: {error}")

"""A WRF file as the simulator's truth."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from tropostream.estimation.background.climatology import Climatology
from tropostream.estimation.background.model_frame import Columns, Frame
from tropostream.formats.grids.weather.files import ModelFileError, list_slots, read_columns
from tropostream.formats.grids.weather.region import Region
from tropostream.physics.arrays import Array, Floats, as_array
from tropostream.physics.climatology import Air
from tropostream.physics.timescales import utc
from tropostream.records.errors import ConfigError
from tropostream.records.stations import Station

_ON_THE_EDGE_KM = 1.0


class ModelTruth:
    """The model's air on its own columns and levels, which owe nothing to the filter's grid.

    It is linear between the file's times, and stands still before the first and after the last.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._frame = lru_cache(maxsize=3)(self._make_frame)
        try:
            self._slots = sorted(list_slots(path))
            first = self._columns(0) if self._slots else None
        except ModelFileError as error:
            raise ConfigError(str(error)) from None
        if first is None or first.ground_msl_m is None:
            raise ConfigError(f"{path}: not WRF output, so it has no terrain for the stations to stand on")
        self._ground_msl_m = first.ground_msl_m.ravel()
        self.start = utc(self._slots[0].valid_s)
        middle = tuple(size // 2 for size in first.latitude.shape)
        self.centre = float(first.latitude[middle]), float(first.longitude[middle])

    def on_terrain(self, stations: Sequence[Station]) -> list[Station]:
        """The stations, moved up or down onto the model's ground."""
        footing = self._frame(0).mesh.locate(*as_array([(s.latitude, s.longitude) for s in stations]).T)
        if (outside := np.flatnonzero(footing.outside_km > _ON_THE_EDGE_KM)).size:
            raise ConfigError(f"{self._path}: station {stations[outside[0]].id} is outside the model")
        grounds_m = (footing.weights * self._ground_msl_m[footing.columns]).sum(axis=0).round(1).tolist()
        return [
            replace(
                s, height_m=ground + s.height_m - s.altitude_m, height_msl_m=ground, sensor_height_msl_m=None
            )
            for s, ground in zip(stations, grounds_m, strict=True)
        ]

    def air(self, latitude: Array, longitude: Array, height_msl_m: Array, time_s: Floats) -> Air:
        *where, when_s = np.broadcast_arrays(height_msl_m, latitude, longitude, time_s)
        times_s = [slot.valid_s for slot in self._slots]
        position = np.interp(when_s.ravel(), times_s, np.arange(len(times_s)))
        total = np.zeros((3, when_s.size))
        for number in range(int(position.min()), int(np.ceil(position.max())) + 1):
            weight = np.maximum(1 - np.abs(position - number), 0)
            total += weight * self._frame(number).sample(*map(np.ravel, where))[0]
        return Air(*total.reshape(3, *when_s.shape))

    def _make_frame(self, number: int) -> Frame:
        return Frame(self._columns(number), Climatology(utc(self._slots[number].valid_s)))

    def _columns(self, number: int) -> Columns:
        if columns := read_columns(self._path, self._slots[number], Region()):
            return columns
        raise ModelFileError(f"{self._path}: its grid has no area")

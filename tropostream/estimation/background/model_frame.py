"""A weather model's air at one time, on the model's own columns, continued to every point."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tropostream.estimation.background.climatology import Background
from tropostream.estimation.background.model_mesh import Mesh
from tropostream.physics.arrays import Array, Indices, as_array
from tropostream.physics.climatology import Air
from tropostream.physics.constants import DRY_AIR_J_KG_K, GRAVITY_M_S2, LAPSE_RATE_K_M
from tropostream.physics.mean_temperature import column_mean_temperature

MARGIN_KM = 100.0
"""Beyond its edge, a model gives way to the fallback over this distance."""
_COVERED_KM = 15.0
_FADE_ABOVE_M = 2000.0
_DRIEST_HPA = 1e-7
_TM_RISES_M = 12_000 * np.linspace(0, 1, 33)[:, None] ** 2
_REMEMBERED = 16
_LOW_HPA, _THICK_HPA = 700, 100


@dataclass(frozen=True, slots=True)
class Columns:
    """Places over (row, column), and the air over (level, row, column) from the bottom up."""

    latitude: Array
    longitude: Array
    height_msl_m: Array
    air: Air
    ground_msl_m: Array | None = None


class Frame:
    """Samples `Columns`. `fallback` lends its shape above their top, and takes over beyond their edge."""

    def __init__(self, columns: Columns, fallback: Background) -> None:
        self.mesh = Mesh(columns.latitude, columns.longitude)
        self._fallback = fallback
        pressure, temperature, vapour = columns.air
        levels = len(pressure)
        self._heights_m = np.ascontiguousarray(columns.height_msl_m.reshape(levels, -1).T)
        # Pressure and vapour fall exponentially, so their logarithms are interpolated.
        values = np.log(pressure), temperature, np.log(np.maximum(vapour, _DRIEST_HPA))
        self._values = as_array(values).reshape(3, levels, -1)
        thickest_hpa = np.max(-np.diff(pressure, axis=0) * (pressure[:-1] > _LOW_HPA), axis=0)
        self.has_few_levels = bool(np.median(thickest_hpa) > _THICK_HPA)
        """Whether it misses the shape of the moist layer, as with nothing between 850 and 700 hPa."""
        self._answers: dict[tuple[str, tuple[int, ...], bytes], Array] = {}

    def coverage(self, latitude: Array, longitude: Array) -> float:
        """The share of some places that lie within the model."""
        return float(np.mean(self.mesh.locate(latitude, longitude).outside_km < _COVERED_KM))

    def air(self, height_msl_m: Array, latitude: Array, longitude: Array) -> Array:
        """Pressure, temperature and vapour along the first axis."""
        return self._remember(self._blended, height_msl_m, latitude, longitude)

    def mean_temperature(self, height_msl_m: Array, latitude: Array, longitude: Array) -> Array:
        return self._remember(self._mean_temperature, height_msl_m, latitude, longitude)

    def sample(self, height_msl_m: Array, latitude: Array, longitude: Array) -> tuple[Array, Array]:
        """The air at flat points, with the edge's held beyond it, and how many km beyond it they are."""
        footing = self.mesh.locate(latitude, longitude)
        values = np.zeros((3, len(height_msl_m)))
        ceiling_m = self._heights_m[footing.columns, -1].min(axis=0)
        tops_m = np.minimum(height_msl_m, ceiling_m)
        for columns, weight in zip(footing.columns, footing.weights, strict=True):
            values += weight * self._in_columns(columns, tops_m)
        air = as_array([np.exp(values[0]), values[1], np.exp(values[2])])
        if (above := height_msl_m > ceiling_m).any():
            places = latitude[above], longitude[above]
            at_top = as_array(self._fallback.air(ceiling_m[above], *places))
            aloft = as_array(self._fallback.air(height_msl_m[above], *places))
            left = np.exp((ceiling_m - height_msl_m)[above] / _FADE_ABOVE_M)
            ratios = air[:, above] / np.maximum(at_top, np.finfo(float).tiny ** 0.5)
            # A surplus of mass below the top is taken to go on above it. Other departures fade.
            ratios[1:] **= left
            air[:, above] = aloft * ratios
        return air, footing.outside_km

    def _in_columns(self, columns: Indices, height_msl_m: Array) -> Array:
        heights_m = self._heights_m[columns]
        upper = np.clip(
            np.count_nonzero(heights_m < height_msl_m[:, None], axis=1), 1, heights_m.shape[1] - 1
        )
        low_m, high_m = self._heights_m[columns, upper - 1], self._heights_m[columns, upper]
        low, high = self._values[:, upper - 1, columns], self._values[:, upper, columns]
        values = low + np.clip((height_msl_m - low_m) / (high_m - low_m), 0, 1) * (high - low)
        # Below the lowest level: the standard lapse rate, hydrostatic balance and a constant mixing ratio.
        depth_m = np.maximum(low_m - height_msl_m, 0)
        warming_k = LAPSE_RATE_K_M * depth_m
        virtual_k = (values[1] + warming_k / 2) / (1 - 0.378 * np.exp(values[2] - values[0]))
        compression = GRAVITY_M_S2 * depth_m / (DRY_AIR_J_KG_K * virtual_k)
        return as_array(values + as_array([compression, warming_k, compression]))

    def _blended(self, height_msl_m: Array, latitude: Array, longitude: Array) -> Array:
        air, outside_km = self.sample(height_msl_m, latitude, longitude)
        share = np.sin(np.pi / 2 * np.minimum(outside_km / MARGIN_KM, 1)) ** 2
        return as_array(air + share * (as_array(self._fallback.air(height_msl_m, latitude, longitude)) - air))

    def _mean_temperature(self, height_msl_m: Array, latitude: Array, longitude: Array) -> Array:
        points = np.broadcast_arrays(height_msl_m + _TM_RISES_M, latitude, longitude)
        _, temperature, vapour = self._blended(*map(np.ravel, points)).reshape(3, *points[0].shape)
        return column_mean_temperature(points[0], temperature, np.maximum(vapour, _DRIEST_HPA))

    def _remember(self, find: Callable[[Array, Array, Array], Array], *where: Array) -> Array:
        """The engine asks for the same points at every epoch."""
        points = as_array(np.broadcast_arrays(*where))
        key = find.__name__, points.shape, points.tobytes()
        if (answer := self._answers.pop(key, None)) is None:
            flat = find(*points.reshape(3, -1))
            answer = flat.reshape((*flat.shape[:-1], *points.shape[1:]))
        self._answers[key] = answer
        if len(self._answers) > _REMEMBERED:
            del self._answers[next(iter(self._answers))]
        return answer

"""The closed loop: the engine's estimates against the truth that its observations came from."""

from collections.abc import Iterable
from dataclasses import astuple, dataclass
from datetime import datetime, timedelta

import numpy as np
from scipy.interpolate import RegularGridInterpolator
from scipy.spatial import Delaunay, QhullError

from tropostream.estimation.engine import Engine
from tropostream.physics.arrays import Array, as_array
from tropostream.physics.coordinates import longitude_near
from tropostream.records.estimates import EpochResult, FieldEstimate
from tropostream.settings import Settings
from tropostream.studies.simulation.network import centre
from tropostream.studies.simulation.plane import Plane
from tropostream.studies.simulation.simulator import Simulation

_RISES_M = np.arange(125.0, 8000, 250)


@dataclass(frozen=True, slots=True)
class Score:
    """RMS errors, and the shares of the truth inside two sigma. What was not estimated is NaN."""

    field_ppm: float
    background_ppm: float
    pwv_mm: float
    field_coverage: float
    pwv_coverage: float

    @classmethod
    def pooled(cls, scores: Iterable["Score"]) -> "Score":
        """The score of several epochs together."""
        table = as_array([astuple(score) for score in scores])
        if not len(table):
            raise ValueError("there is no epoch to score")
        return cls(*map(_rms, table.T[:3]), *table[:, 3:].mean(axis=0).tolist())


class Scorer:
    """Scores PWV at the stations, and the field in the lowest 8 km between them."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        stations = simulation.stations
        latitude, longitude, altitude_m = as_array(
            [(s.latitude, s.longitude, s.altitude_m) for s in stations]
        ).T
        plane = Plane(*centre(stations))
        places_km = np.column_stack(plane.project(latitude, longitude))
        try:
            corners = Delaunay(places_km).simplices
        except QhullError:
            # Fewer than three stations, or all in a line, enclose nothing. Their own columns stand in.
            corners = np.arange(len(stations))[:, None]
        latitude, longitude = plane.unproject(*places_km[corners].mean(axis=1).T)
        height_m = altitude_m[corners].mean(axis=1)[:, None] + _RISES_M
        self._points = np.broadcast_arrays(latitude[:, None], longitude[:, None], height_m)

    def score(self, result: EpochResult) -> Score:
        ids = (station.id for station in self._simulation.stations)
        true_mm = dict(zip(ids, self._simulation.true_pwv_mm(result.time), strict=True))
        pwv_error = as_array([row.pwv_mm - true_mm[row.station] for row in result.stations])
        pwv_coverage = _coverage(pwv_error, as_array([row.pwv_sigma_mm for row in result.stations]))
        if result.field is None:
            return Score(np.nan, np.nan, _rms(pwv_error), np.nan, pwv_coverage)
        latitude, longitude, height_m = self._points
        truth = self._simulation.true_refractivity(latitude, longitude, height_m, result.time)
        value, background, sigma = self._sample(result.field)
        error = value - truth
        return Score(
            _rms(error), _rms(background - truth), _rms(pwv_error), _coverage(error, sigma), pwv_coverage
        )

    def _sample(self, field: FieldEstimate) -> Array:
        latitude, longitude, height_m = self._points
        axes = field.height_msl_m, field.latitude, field.longitude
        points = height_m, latitude, longitude_near(longitude, float(field.longitude.mean()))
        volumes = field.wet_refractivity, field.wet_refractivity_background, field.wet_refractivity_sigma
        inside = tuple(np.clip(point, axis[0], axis[-1]) for point, axis in zip(points, axes, strict=True))
        return as_array([RegularGridInterpolator(axes, volume)(inside) for volume in volumes])


def closed_loop(
    settings: Settings, simulation: Simulation, start: datetime, *, hours: float, spin_up_h: float = 1.0
) -> Score:
    """Run a new engine for `hours`, and score every epoch after the spin-up."""
    engine, scorer = Engine(settings, simulation.stations), Scorer(simulation)
    results = map(engine.step, simulation.epochs(start, hours, settings.epochs.interval_s))
    settled = start + timedelta(hours=spin_up_h)
    return Score.pooled(scorer.score(result) for result in results if result.time > settled)


def _rms(errors: Array) -> float:
    return float(np.sqrt(np.mean(errors**2))) if errors.size else np.nan


def _coverage(errors: Array, sigmas: Array) -> float:
    return float(np.mean(np.abs(errors) <= 2 * sigmas)) if errors.size else np.nan

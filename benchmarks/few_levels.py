"""What a background loses when a model has only the levels of ECMWF's open data.

Usage: python -m benchmarks.few_levels FILE...   (weather-model files with many pressure levels)

Each file is thinned to those levels, and compared with itself in layers of 500 m up to 6 km.
"""

import sys
from pathlib import Path

import numpy as np

from tropostream.estimation.background.climatology import Climatology
from tropostream.estimation.background.model_frame import Columns, Frame
from tropostream.estimation.background.weather_model import model_skill
from tropostream.estimation.engine import Engine
from tropostream.estimation.voxels.prior import Prior
from tropostream.formats.grids.weather.files import list_slots, read_columns
from tropostream.formats.grids.weather.region import Region
from tropostream.physics.arrays import Array, as_array
from tropostream.physics.climatology import Air
from tropostream.physics.refractivity import wet_refractivity
from tropostream.physics.timescales import utc
from tropostream.records.stations import Station
from tropostream.service.fetching.worker import LEVELS_HPA
from tropostream.settings import Settings
from tropostream.settings.estimation import GridSettings

_HEIGHTS_M = np.arange(125.0, 6100, 50)[:, None]
_PLACES = 500


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _layers(values: Array) -> Array:
    return as_array(values.reshape(12, 10, -1).mean(axis=1))


def _prior() -> Prior:
    grid = GridSettings(spacing_km=50, levels_msl_m=tuple(_layers(_HEIGHTS_M)[:, 0]))
    settings = Settings(stations=Path(), grid=grid)
    stations = [Station(f"S{n}", 47 + n % 2, 19 + n // 2, 400, 400) for n in range(4)]
    voxels = Engine(settings, stations).grid
    assert voxels
    return Prior(voxels, settings.field)


def measure(path: Path) -> str:
    slot = list_slots(path)[0]
    full = read_columns(path, slot, Region())
    assert full
    kept = np.isin(full.air.pressure_hpa[:, 0, 0], LEVELS_HPA)
    thin = Columns(full.latitude, full.longitude, full.height_msl_m[kept], Air(*(a[kept] for a in full.air)))
    chosen = np.random.default_rng(0).permutation(np.flatnonzero(np.abs(full.latitude) < 65))[:_PLACES]
    places = full.latitude.ravel()[chosen], full.longitude.ravel()[chosen]
    climate = Climatology(utc(slot.valid_s))
    frames = Frame(full, climate), Frame(thin, climate)
    airs = [as_array(source.air(_HEIGHTS_M, *places)) for source in (*frames, climate)]
    truth, thinned, rival = (_layers(wet_refractivity(air[2], air[1])) for air in airs)
    tm_k = [frame.mean_temperature(_HEIGHTS_M[0], *places) for frame in frames]

    prior, error = _prior(), thinned - truth
    skills = (model_skill(climate.skill, age_s=0, trust=1, has_few_levels=few) for few in (False, True))
    weather, many, few = (
        as_array([prior.vertical(profile, skill).sum(axis=0).diagonal() for profile in thinned.T]).T
        for skill in (climate.skill, *skills)
    )
    return (
        f"{path.name}: {len(kept)} levels; {_rms(error):.1f} ppm RMS, bias {error.mean():+.1f} "
        f"(climatology {_rms(rival - truth):.1f}); {_rms(error) / np.sqrt(weather.mean()):.2f} of the "
        f"weather's sigma; sigma {np.sqrt(many.mean()):.1f} ppm with many levels, "
        f"{np.sqrt(many.mean() + np.mean(error**2)):.1f} needed, {np.sqrt(few.mean()):.1f} given; "
        f"pressure {_rms((airs[1] - airs[0])[0, :60]):.1f} hPa; Tm {_rms(tm_k[1] - tm_k[0]):.1f} K"
    )


if __name__ == "__main__":
    for name in sys.argv[1:]:
        print(measure(Path(name)))

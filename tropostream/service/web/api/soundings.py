"""The sounding to draw beside a station's profile."""

from datetime import timedelta

import numpy as np

from tropostream.estimation.stations.models import Models
from tropostream.physics.humidity import dewpoint_c, saturation_pressure, specific_humidity
from tropostream.physics.refractivity import wet_refractivity
from tropostream.physics.timescales import rfc3339
from tropostream.records.profile_air import profile_air
from tropostream.service.storage.soundings import nearest_sounding
from tropostream.service.web.api.fields import listed
from tropostream.service.web.api.query import ApiError, Query
from tropostream.service.web.api.source import Json, Source

FARTHEST_KM, OLDEST_H = 150, 24
_TOP_M, _MOST_LEVELS = 15_000, 500


def nearest(source: Source, query: Query) -> Json:
    """The newest of the nearest site that has a recent one."""
    station = source.stations[query.station(source.stations)]
    time = source.epoch(query)
    start = time - timedelta(hours=OLDEST_H)
    found = source.store.read(nearest_sounding, station.latitude, station.longitude, start, time)
    if found is None or found[1] > FARTHEST_KM:
        raise ApiError(404, f"no sounding within {FARTHEST_KM} km in the {OLDEST_H} hours before this epoch")
    site, distance_km, profile = found
    height_m, air = profile_air(profile)
    order = np.argsort(height_m, kind="stable")
    order = order[height_m[order] <= _TOP_M]
    order = order[:: 1 + len(order) // _MOST_LEVELS]
    pressure_hpa, temperature_k, vapour_hpa = (values[order] for values in air)
    constants = Models.chosen(source.settings.models).constants
    return {
        **source.heading(time),
        "site": site,
        "sounding_time": rfc3339(profile.time),
        "age_s": (time - profile.time).total_seconds(),
        "distance_km": round(distance_km, 1),
        "use": "score_only" if profile.score_only else "assimilate",
        "height_msl_m": listed(height_m[order]),
        "temperature_k": listed(temperature_k),
        "pressure_hpa": listed(pressure_hpa),
        "wet_refractivity": listed(wet_refractivity(vapour_hpa, temperature_k, constants)),
        "specific_humidity_g_kg": listed(1000 * specific_humidity(vapour_hpa, pressure_hpa)),
        "dewpoint_c": listed(dewpoint_c(vapour_hpa)),
        "relative_humidity_pct": listed(
            np.minimum(100 * vapour_hpa / saturation_pressure(temperature_k), 100)
        ),
    }

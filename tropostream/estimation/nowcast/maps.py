"""The PWV map's forecast: the present map, plus the stations' forecast changes spread over it."""

import math
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from tropostream.estimation.network import Network
from tropostream.estimation.nowcast.stage import Nowcast
from tropostream.physics.arrays import as_array
from tropostream.physics.coordinates import cartesian_km
from tropostream.records.estimates import FieldEstimate
from tropostream.records.nowcasts import LEADS_S

_NEAREST, _SMOOTHING_KM, _FADES_KM = 6, 30.0, 200.0


def with_forecast(field: FieldEstimate, nowcast: Nowcast, network: Network) -> FieldEstimate:
    """Far from the stations the change fades to none. The sigma includes that of the present map."""
    if not nowcast.forecasts:
        return field
    stations = [forecast.station for forecast in nowcast.forecasts[:: len(LEADS_S)]]
    sigmas_mm = as_array([forecast.pwv_sigma_mm for forecast in nowcast.forecasts]).reshape(len(stations), -1)
    changes_mm = as_array([nowcast.smooth_changes_mm[each] for each in stations])
    places_km = cartesian_km(field.latitude[:, None], field.longitude)
    tree = KDTree(network.position_km[[network.number[station] for station in stations]])
    distance_km, nearest = tree.query(places_km, list(range(1, min(_NEAREST, len(stations)) + 1)))
    weights = 1 / (distance_km**2 + _SMOOTHING_KM**2)
    weights /= weights.sum(axis=-1, keepdims=True)
    change_mm, sigma_mm = (np.einsum("yxn,yxnl->lyx", weights, v[nearest]) for v in (changes_mm, sigmas_mm))
    reach = math.sqrt(3) * distance_km[..., 0] / _FADES_KM
    return replace(
        field,
        pwv_forecast_mm=np.maximum(field.pwv_mm + (1 + reach) * np.exp(-reach) * change_mm, 0),
        pwv_forecast_sigma_mm=np.hypot(field.pwv_sigma_mm, sigma_mm),
    )

"""WRF's history files. Each time has its own latitudes and longitudes, so a nest may move."""

from datetime import UTC, datetime

import netCDF4
import numpy as np

from tropostream.estimation.background.model_frame import Columns
from tropostream.formats.grids.weather.contents import Slot, checked
from tropostream.formats.grids.weather.netcdf import floats, window
from tropostream.formats.grids.weather.region import Region
from tropostream.physics.arrays import Array
from tropostream.physics.climatology import Air

_NEEDED = "Times", "XLAT", "XLONG", "PH", "PHB", "P", "PB", "T", "QVAPOR"
# The model's own constants. Its gravity does not vary, so geopotential over it is geometric height.
_GRAVITY_M_S2, _BASE_THETA_K, _KAPPA = 9.81, 300.0, 2 / 7


def slots(dataset: netCDF4.Dataset) -> list[Slot]:
    if missing := [name for name in _NEEDED if name not in dataset.variables]:
        raise ValueError(f"it is WRF output without {', '.join(missing)}")
    dataset["Times"].set_auto_chartostring(False)
    valid_s = [_time_s(np.asarray(row).tobytes().decode()) for row in dataset["Times"][:]]
    start = getattr(dataset, "SIMULATION_START_DATE", None) or getattr(dataset, "START_DATE", None)
    return [Slot(valid, _time_s(start) if start else valid_s[0], n) for n, valid in enumerate(valid_s)]


def read(dataset: netCDF4.Dataset, slot: Slot, region: Region) -> Columns | None:
    places = (dataset[name] for name in ("XLAT", "XLONG"))
    latitude, longitude = (floats(place[slot.number] if place.ndim == 3 else place[:]) for place in places)
    if (kept := region.on_mesh(latitude, longitude)) is None:
        return None

    def field(name: str) -> Array:
        return window(dataset[name], (slot.number, slice(None)), *kept)

    faces_m = (field("PH") + field("PHB")) / _GRAVITY_M_S2
    pressure = (field("P") + field("PB")) / 100
    temperature = (field("T") + _BASE_THETA_K) * (np.abs(pressure) / 1000) ** _KAPPA
    mixing_ratio = field("QVAPOR")
    vapour = pressure * mixing_ratio / (0.622 + mixing_ratio)
    if "P_HYD" in dataset.variables:
        # The hydrostatic delay follows the weight of the column.
        pressure = field("P_HYD") / 100
    cut, heights_m = np.ix_(*kept), (faces_m[1:] + faces_m[:-1]) / 2
    air = Air(pressure, temperature, vapour)
    return checked(Columns(latitude[cut], longitude[cut], heights_m, air, faces_m[0]))


def _time_s(text: str) -> float:
    return datetime.strptime(text[:19], "%Y-%m-%d_%H:%M:%S").replace(tzinfo=UTC).timestamp()

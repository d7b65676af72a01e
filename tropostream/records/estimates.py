"""What the engine makes of an epoch."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from datetime import datetime
from typing import Any

from tropostream.physics.arrays import Array
from tropostream.physics.timescales import rfc3339
from tropostream.records.alerts import Alert
from tropostream.records.humidities import Humidities, humidities
from tropostream.records.messages import Message
from tropostream.records.nowcasts import Forecast, ForecastScore
from tropostream.records.offsets import StationOffsets
from tropostream.records.scores import SoundingScore
from tropostream.records.sky import Sky

Row = dict[str, str | float | None]


@dataclass(frozen=True, slots=True)
class StationEstimate:
    """One station in one epoch: a row of `stations.csv`.

    `quality` is `good`, or the reasons why not, joined by `;`. The met values are the station's own
    accepted readings, at the sensor. `normalised_innovation` is how far the wet delay was from the station
    filter's forecast, in sigmas; None when the filter starts.
    """

    time: datetime
    station: str
    ztd_mm: float
    zhd_mm: float
    zwd_mm: float
    zwd_sigma_mm: float
    gradient_north_mm: float
    gradient_east_mm: float
    tm_k: float
    pwv_mm: float
    pwv_sigma_mm: float
    quality: str
    zwd_rate_mm_h: float = 0.0
    pressure_hpa: float | None = None
    temperature_c: float | None = None
    humidity_pct: float | None = None
    normalised_innovation: float | None = None

    def row(self) -> Row:
        """The columns as every output has them."""
        return as_row(self, STATION_COLUMNS)


STATION_COLUMNS = tuple(column.name for column in fields(StationEstimate))


@dataclass(frozen=True, slots=True)
class FieldEstimate:
    """The field in one epoch. Linear interpolation between its points gives the values in between.

    Axes ascend; longitudes run on past 180° where the grid crosses it. Volumes are over
    (height, latitude, longitude), refractivity in ppm. Maps are over (latitude, longitude) and integrate
    upwards from `ground_msl_m`, a smooth surface through the stations. A data share is the part of the
    background's variance that observations have removed, from 0 to 1. The forecasts are over (lead,
    latitude, longitude), at `LEADS_S`, and are None when the epoch has no nowcast.

    The temperature and the pressure are volumes, and give the `humidities`. The temperature's sigma is a map.
    `temperature_source` is the background's name, with `_and_stations` if thermometers shifted it. All of
    these are None in a field that was stored without them.
    """

    height_msl_m: Array
    latitude: Array
    longitude: Array
    wet_refractivity: Array
    wet_refractivity_sigma: Array
    wet_refractivity_background: Array
    ground_msl_m: Array
    pwv_mm: Array
    pwv_sigma_mm: Array
    vapour_density_g_m3: Array
    data_share: Array
    pwv_data_share: Array
    state_size: int
    pwv_forecast_mm: Array | None = None
    pwv_forecast_sigma_mm: Array | None = None
    temperature_k: Array | None = None
    temperature_sigma_k: Array | None = None
    pressure_hpa: Array | None = None
    pressure_sigma_hpa: float | None = None
    temperature_source: str | None = None

    def humidities(self) -> Humidities | None:
        """Volumes of specific humidity, dew point and relative humidity, with their sigmas."""
        if self.temperature_k is None:
            return None
        return humidities(
            self.wet_refractivity, self.wet_refractivity_sigma, **{name: getattr(self, name) for name in AIR}
        )


AIR = "temperature_k", "temperature_sigma_k", "pressure_hpa", "pressure_sigma_hpa"
"""The members of a field that `humidities` takes by name."""


@dataclass(frozen=True, slots=True)
class EpochResult:
    """Everything that one step produces.

    `health` holds the filters' own figures by name. `notices` are sentences for the operator's log,
    each given once. `skies` are those of the stations whose slants left residuals in this epoch.
    `alerts` are those that fired or resolved in it. `scores` has one for each of its soundings, and
    `offsets` one for each station whose delays went into the field. `forecasts` are issued in this epoch, and
    `forecast_scores` are of the earlier ones that fell due in it. `soundings` are its profile messages,
    with `score_only` set as the engine took them.
    """

    time: datetime
    stations: tuple[StationEstimate, ...]
    field: FieldEstimate | None
    health: dict[str, float]
    notices: tuple[str, ...] = ()
    skies: tuple[Sky, ...] = ()
    alerts: tuple[Alert, ...] = ()
    scores: tuple[SoundingScore, ...] = ()
    offsets: tuple[StationOffsets, ...] = ()
    forecasts: tuple[Forecast, ...] = ()
    forecast_scores: tuple[ForecastScore, ...] = ()
    soundings: tuple[Message, ...] = ()


@dataclass(frozen=True, slots=True)
class Snapshot:
    """An engine's whole memory: JSON values, and the arrays that are too large for JSON."""

    values: dict[str, Any] = field(default_factory=dict)
    arrays: Mapping[str, Array] = field(default_factory=dict)


def as_row(record: object, columns: Iterable[str]) -> Row:
    """A record as every output has it: times as text, numbers as floats to three decimals."""
    return {name: _plain(getattr(record, name)) for name in columns}


def _plain(value: datetime | str | float | None) -> str | float | None:
    if isinstance(value, datetime):
        return rfc3339(value)
    return value if value is None or isinstance(value, str) else round(float(value), 3) + 0.0

"""The JSON payloads of the four message kinds. Their JSON Schema is generated from these classes.

Delays outside what an atmosphere can produce are refused here. Met readings are only bounded loosely,
because the engine names a sensor's fault in `quality`. A missing-value code that would pass for a
measurement is taken as missing.
"""

from datetime import UTC, datetime
from typing import Annotated, ClassVar, Self

from pydantic import (
    AwareDatetime,
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from tropostream.records.missing_codes import looks_like_code

MAX_SLANTS = 500
MAX_LEVELS = 20_000
MAX_CENTRE_CHARACTERS = 200
MAX_DOUBT_CHARACTERS = 300
_EARLIEST, _LATEST = datetime(1900, 1, 1, tzinfo=UTC), datetime(2200, 1, 1, tzinfo=UTC)

_Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
_Reading = Annotated[_Number, Field(ge=-1e6, le=1e6)]
_Sigma = Annotated[_Number, Field(ge=0, le=100)]
_Zenith = Annotated[_Number, Field(ge=0.5, le=3.5)]
_Gradient = Annotated[_Number, Field(ge=-0.1, le=0.1)]


def _unless_wet_code(wet_m: float | None, total_m: float | None) -> float | None:
    """Beside a total, nines that no air gives are a code. Alone, they are left for screening to flag."""
    is_code = total_m and wet_m and not 0 < wet_m < total_m / 4 and looks_like_code(1000 * wet_m)
    return None if is_code else wet_m


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True)


class _Timed(_Record):
    kind: ClassVar[str]

    time: AwareDatetime
    centre: Annotated[str, Field(min_length=1, max_length=MAX_CENTRE_CHARACTERS)] | None = None
    issued: AwareDatetime | None = None

    @field_validator("time", "issued", mode="before")
    @classmethod
    def _spelled_out(cls, time: object) -> object:
        # A bare number could be seconds or milliseconds, in GPS time or UTC.
        if time is None or isinstance(time, datetime) or (isinstance(time, str) and time[4:5] == "-"):
            return time
        raise ValueError("must be RFC 3339 text with an offset, like 2024-02-09T12:00:00Z")

    @field_validator("time", "issued")
    @classmethod
    def _in_utc(cls, time: datetime | None) -> datetime | None:
        if time is None:
            return None
        if not _EARLIEST <= time < _LATEST:
            raise ValueError("the year, in UTC, is outside 1900 to 2199")
        return time.astimezone(UTC)

    @field_validator("centre", "issued", "doubt", mode="wrap", check_fields=False)
    @classmethod
    def _unless_foreign(cls, value: object, validate: ValidatorFunctionWrapHandler) -> object:
        # Unknown keys are ignored, so a producer may have given these names a meaning of its own.
        try:
            return validate(value)
        except ValidationError:
            return None


class _Delay(_Timed):
    doubt: Annotated[str, Field(min_length=1, max_length=MAX_DOUBT_CHARACTERS)] | None = None

    @field_validator("zhd_m", "gradient_north_m", "gradient_east_m", check_fields=False)
    @classmethod
    def _unless_nines(cls, value_m: float | None) -> float | None:
        return None if value_m and looks_like_code(1000 * value_m) else value_m


class Slant(_Record):
    """The delay along one line of sight. The elevation is geometric."""

    satellite: Annotated[str, Field(min_length=1, max_length=32)]
    azimuth_deg: Annotated[_Number, Field(ge=-360, le=360)]
    elevation_deg: Annotated[_Number, Field(ge=-5, le=90)]
    total_m: Annotated[_Number, Field(ge=0.5, le=150)] | None = None
    wet_m: Annotated[_Number, Field(ge=-5, le=50)] | None = None
    sigma_m: _Sigma | None = None

    @field_validator("wet_m")
    @classmethod
    def _without_code(cls, wet_m: float | None, others: ValidationInfo) -> float | None:
        return _unless_wet_code(wet_m, others.data.get("total_m"))

    @model_validator(mode="after")
    def _has_delay(self) -> Self:
        if self.total_m is None and self.wet_m is None:
            raise ValueError("needs total_m or wet_m")
        return self


class Slants(_Delay):
    """One station's slant delays at one instant. `zhd_m` is the producer's hydrostatic delay."""

    kind: ClassVar[str] = "slants"

    zhd_m: _Zenith | None = None
    slants: Annotated[tuple[Slant, ...], Field(min_length=1, max_length=MAX_SLANTS, fail_fast=True)]


class Zenith(_Delay):
    """One station's zenith delay, with its gradients if it has them."""

    kind: ClassVar[str] = "zenith"

    ztd_m: _Zenith | None = None
    zwd_m: Annotated[_Number, Field(ge=-0.2, le=1)] | None = None
    zhd_m: _Zenith | None = None
    sigma_m: _Sigma | None = None
    gradient_north_m: _Gradient | None = None
    gradient_east_m: _Gradient | None = None
    gradient_sigma_m: _Sigma | None = None

    @field_validator("zwd_m")
    @classmethod
    def _without_code(cls, zwd_m: float | None, others: ValidationInfo) -> float | None:
        return _unless_wet_code(zwd_m, others.data.get("ztd_m"))

    @model_validator(mode="after")
    def _has_delay(self) -> Self:
        if self.ztd_m is None and self.zwd_m is None:
            raise ValueError("needs ztd_m or zwd_m")
        return self


class Met(_Timed):
    """Surface readings. The pressure is the one at the sensor, never reduced to sea level."""

    kind: ClassVar[str] = "met"

    pressure_hpa: _Reading | None = None
    temperature_c: _Reading | None = None
    humidity_pct: _Reading | None = None
    rain_mm: _Reading | None = None

    @model_validator(mode="before")
    @classmethod
    def _without_code(cls, sent: object) -> object:
        # −9.9 °C is a reading, unless the pressure or the humidity is −9.9 too.
        if not isinstance(sent, dict) or not isinstance(celsius := sent.get("temperature_c"), float):
            return sent
        is_repeated = celsius in (sent.get("pressure_hpa"), sent.get("humidity_pct"))
        return (
            sent | {"temperature_c": None}
            if celsius < 0 and is_repeated and looks_like_code(celsius)
            else sent
        )

    @model_validator(mode="after")
    def _has_reading(self) -> Self:
        if (self.pressure_hpa, self.temperature_c, self.humidity_pct, self.rain_mm) == (None,) * 4:
            raise ValueError("needs one of pressure_hpa, temperature_c, humidity_pct and rain_mm")
        return self


class Level(_Record):
    """One level of a sounding."""

    height_msl_m: Annotated[_Number, Field(ge=-500, le=60_000)]
    pressure_hpa: Annotated[_Number, Field(gt=0, le=1100)]
    temperature_c: Annotated[_Number, Field(ge=-120, le=60)]
    dewpoint_c: Annotated[_Number, Field(ge=-150, le=45)]


class Profile(_Timed):
    """A radiosonde's ascent. With `score_only` it scores the field, and is not assimilated."""

    kind: ClassVar[str] = "profile"

    latitude: Annotated[_Number, Field(ge=-90, le=90)]
    longitude: Annotated[_Number, Field(ge=-180, le=360)]
    levels: Annotated[tuple[Level, ...], Field(min_length=2, max_length=MAX_LEVELS, fail_fast=True)]
    score_only: Annotated[bool, Field(strict=True)] | None = None


Payload = Slants | Zenith | Met | Profile
PAYLOADS: dict[str, type[Payload]] = {payload.kind: payload for payload in (Slants, Zenith, Met, Profile)}

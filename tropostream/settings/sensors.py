"""Settings of met sensors that publish JSON of their own on MQTT."""

from typing import Literal, Self

from pydantic import ValidationError, ValidationInfo, field_validator, model_validator

from tropostream.records.messages import TOPIC_ROOT
from tropostream.settings.input import InputSettings, Unit
from tropostream.settings.section import Section

Reading = Literal["pressure", "temperature", "humidity", "rain"]
STATION_LEVEL = "{station}"
_UNITS: dict[Reading, tuple[Unit, ...]] = {
    "pressure": ("hPa", "mbar", "Pa", "kPa", "bar", "inHg", "mmHg"),
    "temperature": ("C", "K", "F"),
    "humidity": ("%", "fraction"),
    "rain": ("mm", "cm", "m", "in"),
}


class SensorSettings(Section):
    """One family of topics. `fields` are paths into the JSON, like `data.0.value`."""

    topic: str
    station: str | None = None
    fields: dict[Reading | Literal["time", "station"], str]
    units: dict[Reading, Unit]
    time: Literal["text", "unix_s", "unix_ms", "arrival"] = "text"
    time_zone: str | None = None
    date_order: Literal["day_first", "month_first"] | None = None
    missing: tuple[float, ...] = ()

    @property
    def topic_filter(self) -> str:
        return self.topic.replace(STATION_LEVEL, "+")

    @property
    def options(self) -> InputSettings:
        return InputSettings(time_zone=self.time_zone, date_order=self.date_order, station=self.station)

    @field_validator("topic")
    @classmethod
    def _is_filter(cls, topic: str) -> str:
        levels = ["+" if level == STATION_LEVEL else level for level in topic.split("/")]
        named = [level for level in levels[:-1] if level != "+"] + [levels[-1]] * (
            levels[-1] not in ("+", "#")
        )
        if not topic or not topic.isprintable() or topic[0] == "$" or set("".join(named)) & set("+#{}"):
            raise ValueError(
                "must be like weather/{station}/+/#, with each placeholder a whole level and # last"
            )
        if _may_match_own_topics(levels):
            raise ValueError(f"must not match the topics under {TOPIC_ROOT}")
        return topic

    @field_validator("time_zone", "station")
    @classmethod
    def _as_in_input(cls, value: str | None, info: ValidationInfo) -> str | None:
        try:
            InputSettings.model_validate({info.field_name: value})
        except ValidationError as error:
            raise ValueError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None
        return value

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.topic.count(STATION_LEVEL) + (self.station is not None) + ("station" in self.fields) != 1:
            raise ValueError(
                "name the station once: as station, as fields.station, or as {station} in the topic"
            )
        if ("time" in self.fields) == (self.time == "arrival"):
            raise ValueError('give either fields.time or time = "arrival"')
        if not self.units or self.units.keys() != self.fields.keys() & _UNITS.keys():
            raise ValueError(f"fields and units must name the same readings, out of {', '.join(_UNITS)}")
        for name, unit in self.units.items():
            if unit not in _UNITS[name]:
                raise ValueError(f"units.{name} must be one of {', '.join(_UNITS[name])}")
        return self


def _may_match_own_topics(levels: list[str]) -> bool:
    """These have four levels. A filter that starts with wildcards and has fewer or more is harmless."""
    pairs = zip(levels, TOPIC_ROOT.split("/"), strict=False)
    is_within_reach = levels[-1] == "#" or len(levels) == 4 or levels[:2] == TOPIC_ROOT.split("/")
    return is_within_reach and all(level in ("+", "#", own) for level, own in pairs)

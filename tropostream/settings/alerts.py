"""Settings of the alert rules and their silences."""

import re
from typing import Any, Self

from pydantic import AwareDatetime, Field, PositiveFloat, field_validator, model_validator

from tropostream.records.alerts import Severity
from tropostream.records.nowcasts import LEADS_S
from tropostream.settings.section import Section

_KINDS: dict[str, dict[str, float | str]] = {
    "above": {},
    "below": {},
    "rise": {"threshold": 4.0, "window_s": 3600.0},
    "fall": {"threshold": 4.0, "window_s": 3600.0},
    "anomaly": {"threshold": 3.0, "window_s": 7 * 86_400.0},
    "front": {"threshold": 4.0, "window_s": 7200.0},
    "rain_watch": {"threshold": 0.97, "window_s": 7200.0, "severity": "info"},
    "silent": {"threshold": 1800.0},
    "sensor": {"threshold": 1.0},
    "inconsistent": {"threshold": 2.0, "for_s": 1800.0},
}
"""Each kind of rule, with the defaults that are its own."""

_BUILT_IN = ("rise", "fall", "front", "rain_watch", "silent", "sensor", "inconsistent")


class RuleSettings(Section):
    """One rule. The unit of `threshold` and `clear` depends on the kind; docs/how-to/alerts.md lists them."""

    kind: str
    enabled: bool = True
    stations: tuple[str, ...] | None = None
    except_stations: tuple[str, ...] = ()
    threshold: PositiveFloat
    clear: float | None = Field(None, ge=0)
    window_s: float = Field(3600.0, ge=1, le=366 * 86_400)
    for_s: float = Field(0.0, ge=0)
    lead_s: float = Field(0.0, ge=0, le=LEADS_S[-1])
    sigmas: float = Field(3.0, ge=0)
    min_stations: int = Field(5, ge=3)
    severity: Severity = "warning"

    @model_validator(mode="before")
    @classmethod
    def _with_defaults(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        if not isinstance(kind := table.get("kind"), str) or kind not in _KINDS:
            raise ValueError(f"kind must be one of {', '.join(_KINDS)}")
        return _KINDS[kind] | table

    @model_validator(mode="after")
    def _clears_on_the_quiet_side(self) -> Self:
        if self.clear is not None and self.clear != self.threshold:
            side = "above" if self.kind == "below" else "below"
            if (self.clear > self.threshold) != (side == "above"):
                raise ValueError(f"clear must be {side} threshold")
        return self

    @model_validator(mode="after")
    def _only_levels_look_ahead(self) -> Self:
        if self.lead_s and self.kind not in ("above", "below"):
            raise ValueError("lead_s is for the kinds above and below")
        return self


class Silence(Section):
    """A period of data time in which people are not told of some alerts. What is left out matches all."""

    start: AwareDatetime | None = None
    end: AwareDatetime
    rules: tuple[str, ...] | None = None
    stations: tuple[str, ...] | None = None

    @model_validator(mode="after")
    def _runs_forward(self) -> Self:
        if self.start is not None and self.start >= self.end:
            raise ValueError("start must be before end")
        return self


class AlertSettings(Section):
    """Rules by name. A name that is a kind needs no `kind`, and the built-in rules have such names."""

    groups: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    rules: dict[str, RuleSettings] = Field(default_factory=dict, validate_default=True)
    silences: tuple[Silence, ...] = ()

    @field_validator("rules", mode="before")
    @classmethod
    def _with_built_in_rules(cls, rules: Any) -> Any:
        if not isinstance(rules, dict):
            raise ValueError("write each rule as a table with its name, like [alerts.rules.humid]")
        if not all(re.fullmatch(r"[\w-]{1,64}", name) for name in rules):
            raise ValueError("a rule's name has up to 64 letters, digits, _ and -")
        tables: dict[str, Any] = {name: {} for name in _BUILT_IN} | rules
        return {
            name: {"kind": name} | table if isinstance(table, dict) else table
            for name, table in tables.items()
        }

    @model_validator(mode="after")
    def _silences_name_rules(self) -> Self:
        for name in (name for silence in self.silences for name in silence.rules or ()):
            if name not in self.rules:
                raise ValueError(f"a silence names the rule {name!r}; the rules are {', '.join(self.rules)}")
        return self

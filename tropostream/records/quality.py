"""The flags of `quality`. `docs/reference/quality.md` explains each."""

from enum import StrEnum

GOOD = "good"


class Fault(StrEnum):
    """Something is wrong at the station. Any other flag only says what stood in for a missing reading."""

    QUARANTINED = "quarantined"
    DELAY_JUMP = "delay_jump"
    IMPLAUSIBLE_DELAY = "implausible_delay"
    UNCONVERGED = "unconverged"
    VALUES_DISAGREE = "values_disagree"
    BAD_GRADIENT = "bad_gradient"
    SLANTS_REJECTED = "slants_rejected"
    NEGATIVE_WET_DELAY = "negative_wet_delay"
    PRESSURE_IN_PA = "pressure_in_pa"
    PRESSURE_IN_KPA = "pressure_in_kpa"
    PRESSURE_IN_INHG = "pressure_in_inhg"
    PRESSURE_IN_MMHG = "pressure_in_mmhg"
    PRESSURE_AT_SEA_LEVEL = "pressure_at_sea_level"
    PRESSURE_OUT_OF_RANGE = "pressure_out_of_range"
    PRESSURE_STUCK = "pressure_stuck"
    PRESSURE_ERRATIC = "pressure_erratic"
    PRESSURE_DRIFTING = "pressure_drifting"
    TEMPERATURE_IN_KELVIN = "temperature_in_kelvin"
    TEMPERATURE_IN_FAHRENHEIT = "temperature_in_fahrenheit"
    TEMPERATURE_OUT_OF_RANGE = "temperature_out_of_range"
    TEMPERATURE_STUCK = "temperature_stuck"
    TEMPERATURE_APART = "temperature_apart"
    HUMIDITY_AS_FRACTION = "humidity_as_fraction"
    HUMIDITY_OUT_OF_RANGE = "humidity_out_of_range"
    HUMIDITY_STUCK = "humidity_stuck"


FAULTS = frozenset(Fault)

UNTRUSTED = frozenset({Fault.QUARANTINED, Fault.DELAY_JUMP, Fault.IMPLAUSIBLE_DELAY, Fault.UNCONVERGED})
"""The row's delay and PWV are not to be believed, and the field has not used them."""

SENSOR_FAULTS = frozenset(f for f in Fault if f.startswith(("pressure_", "temperature_", "humidity_")))
"""A met reading was left out. The row stands, on the next best source."""


def faults(quality: str) -> tuple[Fault, ...]:
    """The faults in a `quality` text."""
    return tuple(Fault(flag) for flag in quality.split(";") if flag in FAULTS)


def fallbacks(quality: str) -> tuple[str, ...]:
    """The flags such as `pressure_from_neighbours` in a `quality` text."""
    return tuple(flag for flag in quality.split(";") if "_from_" in flag)


def is_trusted(quality: str) -> bool:
    """Whether a row's delay and PWV passed screening."""
    return UNTRUSTED.isdisjoint(quality.split(";"))

"""The field in the units that forecasters use. Every output derives them here."""

from typing import NamedTuple

import numpy as np

from tropostream.physics.arrays import Array, Floats, as_array
from tropostream.physics.constants import ZERO_CELSIUS_K
from tropostream.physics.humidity import (
    dewpoint_c,
    saturation_growth_per_k,
    saturation_pressure,
    specific_humidity,
)
from tropostream.physics.refractivity import wet_refractivity

SHIFTED = "_and_stations"
"""Ends a `temperature_source` whose background was shifted to the stations' thermometers."""

_BACKGROUNDS = {"climatology": "a climatology", "gpt3": "the GPT3 climatology", "model": "a weather model"}
_WIDEST_SIGMA_PCT = 50.0  # of any quantity that lies between 0 and 100


class Humidities(NamedTuple):
    """The dew point is NaN where there is no vapour. It and relative humidity are over water."""

    specific_humidity_g_kg: Array
    specific_humidity_sigma_g_kg: Array
    dewpoint_c: Array
    dewpoint_sigma_k: Array
    relative_humidity_pct: Array
    relative_humidity_sigma_pct: Array


def humidities(
    refractivity_ppm: Array,
    sigma_ppm: Floats,
    *,
    temperature_k: Array,
    temperature_sigma_k: Floats,
    pressure_hpa: Array,
    pressure_sigma_hpa: Floats,
) -> Humidities:
    """From wet refractivity, with its error and those of temperature and pressure taken as independent.

    Relative humidity stops at 100%. The other two hardly depend on the temperature, so they are not
    capped by it. The refractivity constants are Bevis's; the other sets are within about 1%.
    """
    hpa_per_ppm = 1 / wet_refractivity(1.0, temperature_k)
    vapour_hpa, own_sigma_hpa = hpa_per_ppm * refractivity_ppm, hpa_per_ppm * sigma_ppm
    # For the same refractivity, the vapour pressure goes very nearly as the temperature's square.
    vapour_per_k = 2 / temperature_k
    sigma_hpa = np.hypot(own_sigma_hpa, vapour_hpa * vapour_per_k * temperature_sigma_k)

    specific_g_kg = 1000 * specific_humidity(vapour_hpa, pressure_hpa)
    specific_sigma_g_kg = np.hypot(622 * sigma_hpa, specific_g_kg * pressure_sigma_hpa) / pressure_hpa

    dew_c = dewpoint_c(vapour_hpa)
    # The dew point follows the vapour's logarithm, whose first-order error has no bound in dry air.
    # asinh agrees with it while it is small, and grows as a logarithm once the sigma exceeds the value.
    log_sigma = np.arcsinh(sigma_hpa / np.where(vapour_hpa > 0, vapour_hpa, np.nan))

    saturation_hpa = saturation_pressure(temperature_k)
    relative_pct = np.minimum(100 * vapour_hpa / saturation_hpa, 100)
    relative_per_k = saturation_growth_per_k(temperature_k - ZERO_CELSIUS_K) - vapour_per_k
    relative_sigma_pct = np.hypot(
        100 * own_sigma_hpa / saturation_hpa, relative_pct * relative_per_k * temperature_sigma_k
    )
    return Humidities(
        specific_g_kg,
        as_array(specific_sigma_g_kg),
        dew_c,
        as_array(log_sigma / saturation_growth_per_k(dew_c)),
        as_array(relative_pct),
        as_array(np.minimum(relative_sigma_pct, _WIDEST_SIGMA_PCT)),
    )


def temperature_note(source: str | None) -> str:
    """A field's `temperature_source` as a sentence."""
    if source is None:
        return (
            "Specific humidity, dew point and relative humidity are not available for this field: "
            "it was stored without its temperature."
        )
    name = source.removesuffix(SHIFTED)
    shifted = ", shifted to the stations' thermometers" if source.endswith(SHIFTED) else ""
    warmed = "" if name == "model" else ", and warmed where it could not hold the water observed"
    return f"The temperature is that of {_BACKGROUNDS.get(name, name)}{shifted}{warmed}."

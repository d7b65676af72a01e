"""A field with a temperature, and soundings, for the tests of the API and the page."""

from dataclasses import replace

import numpy as np

from tests.service.rig import at
from tests.service.web.site import plane_field
from tropostream.records.messages import Message
from tropostream.records.payloads import Level, Profile

PPM_AT_DEWPOINT_10_C = 54.36
"""12.28 hPa of vapour at 20 °C. At 1000 hPa that is 7.67 g/kg, and 52.5% of saturation."""


def humid_field(scale=1.0):
    """The same air everywhere, but for a top level with no vapour."""
    field = plane_field()
    ones = np.ones(field.wet_refractivity.shape)
    ppm = scale * PPM_AT_DEWPOINT_10_C * ones
    ppm[-1] = 0
    return replace(
        field,
        wet_refractivity=ppm,
        wet_refractivity_background=PPM_AT_DEWPOINT_10_C * ones / 2,
        temperature_k=293.15 * ones,
        temperature_sigma_k=2 * ones[0],
        pressure_hpa=1000 * ones,
        pressure_sigma_hpa=1.0,
        temperature_source="model",
    )


def sounding(site, epoch, latitude=-17.0, longitude=179.2, **more):
    """By default 22 km north of WEST. Its first level has the air of `humid_field`."""
    levels = (
        Level(height_msl_m=100, pressure_hpa=1000, temperature_c=20, dewpoint_c=10),
        Level(height_msl_m=5000, pressure_hpa=550, temperature_c=0, dewpoint_c=-20),
    )
    return Message(
        site, Profile(time=at(epoch), latitude=latitude, longitude=longitude, levels=levels, **more)
    )

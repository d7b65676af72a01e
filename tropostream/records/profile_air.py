"""A sounding as the ray tracer takes it."""

from tropostream.physics.arrays import Array, as_array
from tropostream.physics.climatology import Air
from tropostream.physics.constants import ZERO_CELSIUS_K
from tropostream.physics.humidity import saturation_pressure
from tropostream.records.payloads import Profile


def profile_air(profile: Profile) -> tuple[Array, Air]:
    """The levels' heights above sea level in metres, and the air at each."""
    height_m, pressure, celsius, dewpoint_c = as_array(
        [(one.height_msl_m, one.pressure_hpa, one.temperature_c, one.dewpoint_c) for one in profile.levels]
    ).T
    return height_m, Air(pressure, celsius + ZERO_CELSIUS_K, saturation_pressure(dewpoint_c + ZERO_CELSIUS_K))

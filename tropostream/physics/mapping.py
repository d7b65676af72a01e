"""Mapping functions: slant delay over zenith delay, at a geometric elevation."""

import numpy as np

from tropostream.physics.arrays import Array, Floats, as_array

# Niell 1996, tables 3 and 4: rows a, b, c; a column for each latitude.
_NIELL_LATITUDES_DEG = (15, 30, 45, 60, 75)
_NIELL_MEAN = (
    (1.2769934e-3, 1.2683230e-3, 1.2465397e-3, 1.2196049e-3, 1.2045996e-3),
    (2.9153695e-3, 2.9152299e-3, 2.9288445e-3, 2.9022565e-3, 2.9024912e-3),
    (62.610505e-3, 62.837393e-3, 63.721774e-3, 63.824265e-3, 64.258455e-3),
)
_NIELL_AMPLITUDE = (
    (0.0, 1.2709626e-5, 2.6523662e-5, 3.4000452e-5, 4.1202191e-5),
    (0.0, 2.1414979e-5, 3.0160779e-5, 7.2562722e-5, 11.723375e-5),
    (0.0, 9.0128400e-5, 4.3497037e-5, 84.795348e-5, 170.37206e-5),
)
_NIELL_WET = (
    (5.8021897e-4, 5.6794847e-4, 5.8118019e-4, 5.9727542e-4, 6.1641693e-4),
    (1.4275268e-3, 1.5138625e-3, 1.4572752e-3, 1.5007428e-3, 1.7599082e-3),
    (4.3472961e-2, 4.6729510e-2, 4.3908931e-2, 4.4626982e-2, 5.4736038e-2),
)
_NIELL_HEIGHT = (2.53e-5, 5.49e-3, 1.14e-3)


def cosecant(elevation_deg: Floats) -> Array:
    """The mapping of a flat atmosphere, 3% too large at 10°."""
    return as_array(1 / np.sin(np.radians(elevation_deg)))


def continued_fraction(elevation_deg: Floats, a: Floats, b: Floats, c: Floats) -> Array:
    """Marini's fraction in three terms, normalised to 1 at the zenith (Herring 1992)."""
    sine = np.sin(np.radians(elevation_deg))
    return as_array((1 + a / (1 + b / (1 + c))) / (sine + a / (sine + b / (sine + c))))


def winter_phase(latitude_deg: Floats, day_of_year: Floats) -> Array:
    """1 in the depth of the local winter (28 January in the north), −1 half a year later."""
    phase = np.cos(2 * np.pi * (day_of_year - 28) / 365.25)
    return as_array(np.where(as_array(latitude_deg) < 0, -phase, phase))


def niell_hydrostatic(
    elevation_deg: Floats, *, latitude_deg: Floats, height_msl_m: Floats, day_of_year: Floats
) -> Array:
    """Niell's 1996 hydrostatic mapping function, good down to 3°. It includes the ray's bending."""
    winter = winter_phase(latitude_deg, day_of_year)
    a, b, c = (
        _at_latitude(mean, latitude_deg) - _at_latitude(amplitude, latitude_deg) * winter
        for mean, amplitude in zip(_NIELL_MEAN, _NIELL_AMPLITUDE, strict=True)
    )
    return continued_fraction(elevation_deg, a, b, c) + niell_height_term(elevation_deg, height_msl_m)


def niell_height_term(elevation_deg: Floats, height_msl_m: Floats) -> Array:
    """What a station's height adds to a hydrostatic mapping function of sea level."""
    per_km = cosecant(elevation_deg) - continued_fraction(elevation_deg, *_NIELL_HEIGHT)
    return as_array(per_km * height_msl_m / 1000)


def niell_wet(elevation_deg: Floats, *, latitude_deg: Floats) -> Array:
    """Niell's 1996 wet mapping function."""
    a, b, c = (_at_latitude(row, latitude_deg) for row in _NIELL_WET)
    return continued_fraction(elevation_deg, a, b, c)


def chen_herring_gradient(elevation_deg: Floats) -> Array:
    """Slant delay for a unit gradient along the ray's azimuth (Chen and Herring 1997)."""
    elevation = np.radians(elevation_deg)
    return as_array(1 / (np.sin(elevation) * np.tan(elevation) + 0.0032))


def cotangent_gradient(elevation_deg: Floats, wet_mapping: Floats) -> Array:
    """Slant delay for a unit gradient along the ray's azimuth, as in Teke: mw cot E."""
    return as_array(wet_mapping / np.tan(np.radians(elevation_deg)))


def _at_latitude(row: tuple[float, ...], latitude_deg: Floats) -> Array:
    return as_array(np.interp(np.abs(latitude_deg), _NIELL_LATITUDES_DEG, row))

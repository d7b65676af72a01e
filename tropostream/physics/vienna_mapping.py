"""VMF1 and its climatology, the Global Mapping Function (both Böhm et al. 2006)."""

from functools import lru_cache

import numpy as np
from scipy.special import lpmv

from tropostream.physics.arrays import Array, Floats, as_array
from tropostream.physics.conditions import Conditions
from tropostream.physics.gmf_coefficients import GMF_COEFFICIENTS
from tropostream.physics.mapping import continued_fraction, niell_height_term

_REFERENCE_MJD = 44_266  # 28 January 1980


def vmf1(elevation_deg: Floats, at: Conditions) -> tuple[Array, Array]:
    """The hydrostatic and wet factors. A station's own `ah` already holds its height: give it height 0."""
    is_south, winter = as_array(at.latitude_deg) < 0, _northern_winter(at)
    polar = np.where(is_south, (1 - winter) * 0.007 / 2 + 0.002, (1 + winter) * 0.005 / 2 + 0.001)
    c = 0.062 + polar * (1 - np.cos(np.radians(at.latitude_deg)))
    return (
        continued_fraction(elevation_deg, at.ah, 0.0029, c)
        + niell_height_term(elevation_deg, at.height_msl_m),
        continued_fraction(elevation_deg, at.aw, 0.00146, 0.04391),
    )


def gmf(elevation_deg: Floats, at: Conditions) -> tuple[Array, Array]:
    """VMF1 with a mean and an annual wave of ah and aw, in spherical harmonics to degree 9."""
    ah_mean, ah_wave, aw_mean, aw_wave = _gmf_terms(at.latitude_deg, at.longitude_deg)
    winter = _northern_winter(at)
    return vmf1(elevation_deg, at._replace(ah=ah_mean + ah_wave * winter, aw=aw_mean + aw_wave * winter))


def _northern_winter(at: Conditions) -> Array:
    return as_array(np.cos(2 * np.pi * (at.modified_julian_date - _REFERENCE_MJD) / 365.25))


@lru_cache(maxsize=8192)
def _terms_at(latitude_deg: float, longitude_deg: float) -> tuple[float, ...]:
    degree, order = np.tril_indices(10)
    # SciPy includes the Condon-Shortley phase, and geodesy does not.
    legendre = (-1.0) ** order * lpmv(order, degree, np.sin(np.radians(latitude_deg)))
    angle = order * np.radians(longitude_deg)
    cosines, sines = GMF_COEFFICIENTS[:, 0::2], GMF_COEFFICIENTS[:, 1::2]
    return tuple(1e-5 * ((legendre * np.cos(angle)) @ cosines + (legendre * np.sin(angle)) @ sines))


_gmf_terms = np.vectorize(_terms_at, otypes=[float] * 4)

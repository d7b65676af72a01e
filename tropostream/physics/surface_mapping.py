"""Mapping functions older than weather models: constant, or regressions on the place and its weather.

Those with two parts give the hydrostatic and the wet factor.
"""

import numpy as np

from tropostream.physics.arrays import Array, Floats, as_array
from tropostream.physics.conditions import Conditions
from tropostream.physics.constants import ZERO_CELSIUS_K
from tropostream.physics.mapping import continued_fraction

# Rows a, b, c. The columns multiply 1, P − 1000 hPa, t − 15 °C and √e.
_IFADIS = (
    ((0.1237e-2, 0.1316e-6, 0.1378e-5, 0.8057e-5), (0.3333e-2, 0.1946e-6, 0.1040e-5, 0.1747e-4), (0.078,)),
    ((0.5236e-3, 0.2471e-6, -0.1724e-6, 0.1328e-4), (0.1705e-2, 0.7384e-6, 0.3767e-6, 0.2147e-4), (0.05917,)),
)
# Rows a, b, c in thousandths. The columns multiply 1, cos φ, H in km and t − 10 °C.
_HERRING = (
    (
        (1.23200, 0.01391, -0.02089, 0.002154),
        (3.16116, -0.16004, -0.03306, 0.002064),
        (71.24372, -4.29342, -0.14908, -0.002098),
    ),
    (
        (0.58266, -0.01105, -0.05181, 0.001442),
        (1.40218, 0.10249, -0.10128, 0.002046),
        (45.85450, -1.91277, -1.28787, 0.015136),
    ),
)
_UNB_ABC = (
    ((1.18972, 0.10664, -0.026855), (3.5716,), (82.456,)),
    ((0.61120, -0.01526, -0.035348), (1.8576,), (62.741,)),
)

_Table = tuple[tuple[tuple[float, ...], ...], ...]


def chao(elevation_deg: Floats) -> tuple[Array, Array]:
    """Chao 1972."""
    sine, tangent = np.sin(np.radians(elevation_deg)), np.tan(np.radians(elevation_deg))
    dry, wet = (1 / (sine + a / (tangent + b)) for a, b in ((0.00143, 0.0445), (0.00035, 0.017)))
    return as_array(dry), as_array(wet)


def davis_hydrostatic(elevation_deg: Floats, at: Conditions) -> Array:
    """CfA-2.2 (Davis et al. 1985), with its nominal tropopause at 11.231 km. It holds above 5°."""
    pressure, warmth = at.pressure_hpa - 1000, at.temperature_k - ZERO_CELSIUS_K - 20
    vapour, stability = at.vapour_hpa, 6.5 - 1000 * at.lapse_k_m
    a = 0.001185 * (1 + 0.6071e-4 * pressure - 0.1471e-3 * vapour + 0.3072e-2 * warmth + 0.01965 * stability)
    b = 0.001144 * (1 + 0.1164e-4 * pressure + 0.2795e-3 * vapour + 0.3109e-2 * warmth + 0.03038 * stability)
    sine, tangent = np.sin(np.radians(elevation_deg)), np.tan(np.radians(elevation_deg))
    return as_array(1 / (sine + a / (tangent + b / (sine - 0.0090))))


def ifadis(elevation_deg: Floats, at: Conditions) -> tuple[Array, Array]:
    """Ifadis's 1986 global solution, normalised to 1 at the zenith."""
    terms = 1.0, at.pressure_hpa - 1000, at.temperature_k - ZERO_CELSIUS_K - 15, np.sqrt(at.vapour_hpa)
    return _regressed(elevation_deg, _IFADIS, terms, 1.0)


def herring(elevation_deg: Floats, at: Conditions) -> tuple[Array, Array]:
    """MTT (Herring 1992)."""
    return _regressed(elevation_deg, _HERRING, (*_place(at), at.temperature_k - ZERO_CELSIUS_K - 10), 1e-3)


def unb_abc(elevation_deg: Floats, at: Conditions) -> tuple[Array, Array]:
    """UNBabc (Guo and Langley 2003), which has no seasons."""
    return _regressed(elevation_deg, _UNB_ABC, _place(at), 1e-3)


def _place(at: Conditions) -> tuple[Floats, ...]:
    return 1.0, np.cos(np.radians(at.latitude_deg)), at.height_msl_m / 1000


def _regressed(
    elevation_deg: Floats, table: _Table, terms: tuple[Floats, ...], unit: float
) -> tuple[Array, Array]:
    """A row that is shorter than the terms does not depend on the last of them."""

    def coefficient(row: tuple[float, ...]) -> Floats:
        return unit * sum(factor * term for factor, term in zip(row, terms, strict=False))

    hydrostatic, wet = (continued_fraction(elevation_deg, *map(coefficient, part)) for part in table)
    return hydrostatic, wet

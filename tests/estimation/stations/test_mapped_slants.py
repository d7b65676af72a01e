"""Slants that hold no more than a zenith delay count for no more."""

import numpy as np
import pytest

from tests.builders import lattice, message, station_engine, step

ELEVATIONS_DEG = np.array([11, 16, 22, 29, 37, 44, 53, 62, 71, 83])


def slants(count=10, noise_m=0.0, zenith_sigma_m=0.0):
    """Mapped with Chao's wet function, which is not the engine's, and rounded to 0.1 mm."""
    elevation = np.radians(ELEVATIONS_DEG[:count])
    mapping = 1 / (np.sin(elevation) + 0.00035 / (np.tan(elevation) + 0.017))
    wet_m = (mapping * np.random.default_rng(1).normal(0.18, noise_m, count)).round(4)
    rays = [
        {
            "satellite": f"G{n}",
            "azimuth_deg": 137 * n % 360,
            "elevation_deg": float(ELEVATIONS_DEG[n]),
            "wet_m": wet_m[n],
            "sigma_m": zenith_sigma_m * mapping[n],
        }
        for n in range(count)
    ]
    return message("slants", "S0", 0, slants=rays)


def estimate(*sent):
    return step(station_engine(lattice(1, 1)), 0, sent).stations[0]


ZENITH = message("zenith", "S0", 0, zwd_m=0.18, sigma_m=0.08)


@pytest.mark.parametrize("count", [2, 5, 10])
@pytest.mark.parametrize("noise_m", [0, 0.003], ids=["mapped", "with residuals"])
def test_slants_are_no_surer_than_the_delay_sent_with_them(count, noise_m):
    alone, both = estimate(ZENITH), estimate(ZENITH, slants(count, noise_m))
    assert alone.pwv_sigma_mm > 80 / 6.6
    assert both.pwv_sigma_mm > 0.9 * alone.pwv_sigma_mm
    assert both.zwd_mm == pytest.approx(180, abs=5)


def test_mapped_slants_alone_keep_the_sigma_that_they_state():
    found = estimate(slants(zenith_sigma_m=0.08))
    assert found.pwv_sigma_mm == pytest.approx(estimate(ZENITH).pwv_sigma_mm, rel=0.02)
    assert found.zwd_mm == pytest.approx(180, abs=0.5)

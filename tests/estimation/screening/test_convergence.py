"""Any processor's start, as its zenith delays and their sigmas show it."""

import math

import numpy as np
import pytest

from tests.builders import lattice, message, small_engine, station_engine, step

NETWORK = lattice()
START = [(200, 120), (-120, 70), (90, 40), (-50, 25), (35, 18), (10, 9), (2, 4), (0, 2)]
"""Errors and stated sigmas in mm, at five-minute steps."""
CALM = [(0, 2)] * 4


def zenith(station, minutes, error_mm=0, sigma_mm=2):
    return message("zenith", station, minutes, zwd_m=0.15 + error_mm / 1000, sigma_m=sigma_mm / 1000)


def flags(engine, series, first=0):
    results = [step(engine, 5 * n, [zenith("S0", 5 * n, *each)]) for n, each in enumerate(series, first)]
    return ["unconverged" in result.stations[0].quality for result in results]


@pytest.mark.parametrize("starting", [["S4"], [station.id for station in NETWORK]], ids=["one", "all"])
def test_a_restart_raises_no_alert_and_leaves_the_field_alone(starting):
    rules = {"wet": {"kind": "above", "threshold": 28}}
    disturbed, calm = (small_engine(NETWORK, alerts={"rules": rules}) for _ in range(2))
    for n, each in enumerate(CALM + START + CALM):
        messages = [zenith(s.id, 5 * n, *(each if s.id in starting else ())) for s in NETWORK]
        result = step(disturbed, 5 * n, messages)
        expected = step(calm, 5 * n, [zenith(s.id, 5 * n) for s in NETWORK])
        assert not result.alerts
        # The first delay that counts is 10 mm off, which is 1.6 mm of water. The worst is 32 mm of water.
        assert np.abs(result.field.pwv_mm - expected.field.pwv_mm).max() < 1.7
        assert ("unconverged" in result.stations[4].quality) == (each[1] > 15)


def test_a_checkpoint_remembers_a_start():
    first, second = station_engine(NETWORK), station_engine(NETWORK)
    flags(first, CALM + START[:3])
    second.restore(first.snapshot())
    assert flags(second, START[3:6], first=7) == [True, True, False]


def test_a_noisy_station_is_no_start():
    assert not any(flags(station_engine(NETWORK), [*CALM, (0, 25), (0, 20)]))
    assert flags(station_engine(NETWORK), [(0, 20)] * 26) == [True] * 24 + [False] * 2


def test_the_settings_lift_the_limits():
    assert not any(flags(station_engine(NETWORK, screening={"enabled": False}), START))
    assert sum(flags(station_engine(NETWORK, screening={"tolerance": 2}), START)) == 3


def test_an_epoch_with_a_restart_in_it_keeps_the_delays_from_before():
    [row] = step(station_engine(NETWORK), 5, [zenith("S0", 3), zenith("S0", 4, *START[0])]).stations
    assert row.zwd_mm == pytest.approx(150, abs=0.1) and "unconverged" not in row.quality


def test_a_sigma_that_the_slants_scatter_does_not_show_is_not_averaged_away():
    def sigma_mm(scatter_mm):
        slants = []
        for n in range(24):
            elevation = 30 + 2 * n
            wet = 1 / math.sin(math.radians(elevation))
            wet_m = wet * (0.15 + (-1) ** n * scatter_mm / 1000)
            direction = {"azimuth_deg": 137 * n % 360, "elevation_deg": elevation}
            slants.append({"satellite": f"G{n + 1:02}", **direction, "wet_m": wet_m, "sigma_m": 0.012 * wet})
        return (
            step(station_engine(NETWORK), 0, [message("slants", "S0", 0, slants=slants)])
            .stations[0]
            .zwd_sigma_mm
        )

    assert sigma_mm(1) ** 2 - sigma_mm(13) ** 2 == pytest.approx(12**2 - 1 - 3**2, abs=3)

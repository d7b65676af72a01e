"""Whatever the decoder lets through, the engine must survive, and recover from."""

import json
import warnings
from dataclasses import asdict, is_dataclass

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from tests.builders import lattice, message, small_engine, step
from tropostream.records.payloads import MAX_SLANTS
from tropostream.records.quality import is_trusted
from tropostream.records.stations import Station

YEAR_MINUTES = 525_600
TINY = 5e-324

NETWORKS = {
    "plain": lattice(2, 3),
    "date line": lattice(2, 3, latitude=-17, longitude=179.6),
    "alone": lattice(1, 1),
    "one place": [Station(f"S{n}", 47, 19, 140, 100) for n in range(6)],
    "pole": [Station(f"S{n}", -90 + 0.2 * (n > 1), 72 * n - 180, 2800, 2830) for n in range(6)],
    "below the sea": [Station(f"S{n}", 31 + 0.2 * n, 35.5, -400, -420) for n in range(6)],
    "mountains": [Station(f"S{n}", 28 + 0.1 * n, 86 + n % 2 / 3, 1100 * n, 1100 * n, 0) for n in range(6)],
}


def edges(low, high, *usual):
    return st.sampled_from([*usual, low, high]) | st.floats(low, high)


def some(one_of, **optional):
    """Any of the fields, with at least one of those in `one_of`."""
    return st.one_of(
        st.fixed_dictionaries(
            {name: optional[name]}, optional={k: v for k, v in optional.items() if k != name}
        )
        for name in one_of
    )


SIGMA = edges(0, 100, 0.002, TINY, 1e-160)
ZENITH = edges(0.5, 3.5, 2.3, 2.4)
GRADIENT = edges(-0.1, 0.1, 0)
DELAYS = some(
    ["total_m", "wet_m"], total_m=edges(0.5, 150, 2.4, 4.8), wet_m=edges(-5, 50, 0, 0.1, 0.2), sigma_m=SIGMA
)
AZIMUTH, ELEVATION = edges(-360, 360, 0, 180, -TINY), edges(-5, 90, 0, 3, 7, 30)


@st.composite
def slants(draw):
    """A few slants of their own, or very many at one elevation, on a ring or in one direction."""
    rays = [
        {"satellite": "G01", "azimuth_deg": draw(AZIMUTH), "elevation_deg": draw(ELEVATION), **draw(DELAYS)}
        for _ in range(draw(st.sampled_from([1, 1, 2, 5])))
    ]
    if len(rays) == 1:
        count, turn = draw(st.sampled_from([1, 4, 12, MAX_SLANTS])), draw(st.sampled_from([0, 360]))
        rays += [rays[0] | {"satellite": f"R{n}", "azimuth_deg": turn * n / count} for n in range(1, count)]
    return {"slants": rays, "zhd_m": draw(st.none() | ZENITH)}


LEVEL = st.fixed_dictionaries(
    {
        "height_msl_m": edges(-500, 60_000, 100, 1000, 3000, 9000),
        "pressure_hpa": edges(TINY, 1100, 900, 300),
        "temperature_c": edges(-120, 60, 10),
        "dewpoint_c": edges(-150, 45, 5),
    }
)
PAYLOADS = {
    "slants": slants(),
    "zenith": some(
        ["ztd_m", "zwd_m"],
        ztd_m=ZENITH,
        zwd_m=edges(-0.2, 1, 0, 0.1),
        zhd_m=ZENITH,
        sigma_m=SIGMA,
        gradient_north_m=GRADIENT,
        gradient_east_m=GRADIENT,
        gradient_sigma_m=SIGMA,
    ),
    "met": some(
        ["pressure_hpa", "temperature_c", "humidity_pct", "rain_mm"],
        pressure_hpa=edges(-1e6, 1e6, 1000, 0, 500, 1090),
        temperature_c=edges(-1e6, 1e6, 20, -273.15, -243.5, -80, 55),
        humidity_pct=edges(-1e6, 1e6, 50, 0, 100, 103),
        rain_mm=edges(-1e6, 1e6, 0, 50),
    ),
    "profile": st.fixed_dictionaries({"levels": st.lists(LEVEL, min_size=2, max_size=8)}),
}
SENDINGS = st.one_of(
    st.tuples(st.just(kind), payloads, st.sampled_from([slice(None), slice(1), slice(1, 4)]))
    for kind, payloads in PAYLOADS.items()
)
EPOCHS = st.tuples(
    st.sampled_from([5, 5, 5, 60, 1440, YEAR_MINUTES, 30 * YEAR_MINUTES]),
    st.sampled_from([1, 1, 3]),
    st.lists(SENDINGS, max_size=3),
)
RULES = {kind: {"kind": kind, "threshold": 10} for kind in ("above", "below", "anomaly")}
TABLES = st.fixed_dictionaries(
    {
        "screening": st.sampled_from([{}, {"enabled": False}]),
        "field": st.sampled_from([{}, {"exact": True}]),
        "grid": st.sampled_from([{}, {"voxels": "constant"}]),
        "delays": st.sampled_from([{}, {"min_elevation_deg": 3}]),
        "alerts": st.just({"rules": RULES}),
    }
)


def sent(kind, payload, station, minutes):
    place = {"latitude": station.latitude, "longitude": station.longitude} if kind == "profile" else {}
    return message(kind, station.id, minutes, **payload, **place)


def ordinary_zwd_m(station):
    return 0.1 * np.exp(-station.altitude_m / 2000)


def ordinary(engine, stations, minutes):
    return step(
        engine, minutes, [message("zenith", s.id, minutes, zwd_m=ordinary_zwd_m(s)) for s in stations]
    )


def not_finite(value, place="result"):
    """Where a value holds NaN or infinity, at any depth."""
    if isinstance(value, dict | list | tuple):
        inner = value.items() if isinstance(value, dict) else enumerate(value)
        return [found for key, each in inner for found in not_finite(each, f"{place}.{key}")]
    if is_dataclass(value):
        return not_finite(asdict(value), place)
    return (
        [place]
        if isinstance(value, float | np.ndarray | np.floating) and not np.isfinite(value).all()
        else []
    )


def require_sound(engine, result):
    assert not_finite([result.stations, result.field, result.health, result.alerts]) == []
    snapshot = engine.snapshot()
    json.dumps(snapshot.values, allow_nan=False)
    assert not_finite(dict(snapshot.arrays), "snapshot") == []


@pytest.mark.parametrize("network", NETWORKS)
@settings(max_examples=settings().max_examples // 10, phases=[Phase.generate])
@given(tables=TABLES, warm=st.booleans(), epochs=st.lists(EPOCHS, min_size=2, max_size=5))
def test_extreme_messages_give_finite_results_and_are_forgotten(network, tables, warm, epochs):
    stations, minutes = NETWORKS[network], 0
    with warnings.catch_warnings(action="error"):
        engine = small_engine(stations, **tables)
        for _ in range(3 * warm):
            ordinary(engine, stations, minutes := minutes + 5)
        for gap_minutes, repeats, sendings in epochs:
            minutes += gap_minutes - 5
            for _ in range(repeats):
                minutes += 5
                messages = [
                    sent(kind, payload, station, minutes)
                    for kind, payload, senders in sendings
                    for station in stations[senders]
                ]
                require_sound(engine, step(engine, minutes, messages))
        for _ in range(8):
            result = ordinary(engine, stations, minutes := minutes + 180)
        require_sound(engine, result)
    assert all(is_trusted(each.quality) for each in result.stations)
    # Unscreened, a delay of 100 m enters the mean profile, whose memory is weeks.
    assert 0 < np.median(result.field.pwv_mm) < 40 or tables["screening"] == {"enabled": False}
    assert [each.zwd_mm for each in result.stations] == pytest.approx(
        [1000 * ordinary_zwd_m(station) for station in stations], abs=5
    )

"""The stations' lasting offsets, as the engine publishes them."""

import pytest

from tests.builders import lattice, message, settings, small_engine, step
from tropostream.estimation.engine import Engine
from tropostream.estimation.voxels.runner import LocalRunner
from tropostream.records.offsets import largest_first

STATIONS = lattice(3, 8)
FAULTS = {"S9": {"gradient_north_m": 0.0015}, "S14": {"gradient_east_m": -0.001}, "S11": {"zwd_m": 0.156}}


def learnt(grid):
    engine = small_engine(STATIONS, {"spacing_km": 35, **grid})
    sound = {"zwd_m": 0.15, "gradient_north_m": 0.0, "gradient_east_m": 0.0}
    for minutes in range(0, 3 * 1440, 360):
        sent = [message("zenith", s.id, minutes, **sound | FAULTS.get(s.id, {})) for s in STATIONS[1:]]
        result = step(engine, minutes, sent)
    return result.offsets


def test_the_stations_with_offsets_come_first_and_tiles_agree_with_one_filter():
    whole, tiled = learnt({}), learnt({"tile_cells": 3})
    for offsets in (whole, tiled):
        assert [each.station for each in offsets] == [station.id for station in STATIONS[1:]]
        first, second, third = largest_first(offsets)[:3]
        assert [first.station, second.station, third.station] == ["S9", "S14", "S11"]
        assert first.north_mm == pytest.approx(1.5, abs=0.5)
        assert second.east_mm == pytest.approx(-1, abs=0.4)
        assert 6 > third.zenith_mm > third.zenith_sigma_mm > 2 * third.north_sigma_mm
    for one, other in zip(whole, tiled, strict=True):
        assert other.east_mm == pytest.approx(one.east_mm, abs=0.3 * one.east_sigma_mm)
        assert other.zenith_mm == pytest.approx(one.zenith_mm, abs=0.3 * one.zenith_sigma_mm)


def test_a_station_in_two_tiles_takes_its_offsets_from_the_one_that_it_is_deeper_in():
    runner = LocalRunner()
    grid = {"spacing_km": 35, "tile_cells": 5, "levels_msl_m": (0, 1000, 3000, 10_000)}
    engine = Engine(settings(grid=grid), STATIONS, _runner=runner)
    sent = [message("zenith", s.id, 0, zwd_m=0.15 + n % 5 / 300) for n, s in enumerate(STATIONS)]
    published = {each.station: each.zenith_mm for each in step(engine, 0, sent).offsets}
    west, east = (
        dict(zip(tile.save().values["stations"], tile._offsets_mm()[:, 0, 2], strict=True))
        for tile in runner.filters.values()
    )
    westmost, *_, eastmost = (s.id for s in STATIONS[:8] if s.id in west and s.id in east)
    assert published[westmost] == west[westmost] != east[westmost]
    assert published[eastmost] == east[eastmost] != west[eastmost]

"""Expected places are from an atlas."""

import numpy as np
import pytest

from tropostream.formats.coasts import MAX_POINTS, coasts_and_borders


def distance_km(lines, latitude, longitude):
    east, north = (np.concatenate(lines) - (longitude, latitude)).T
    return 111 * np.hypot(east * np.cos(np.radians(latitude)), north).min()


def test_hungary_has_its_borders_and_its_lake_and_nothing_far_away():
    lines = coasts_and_borders(west=16, east=23, south=45.5, north=49)
    assert distance_km(lines, 48.007, 17.161) < 3  # where Austria, Hungary and Slovakia meet
    assert distance_km(lines, 46.89, 17.89) < 3  # Tihany, on Lake Balaton
    assert distance_km(lines, 46.9, 19.7) > 60  # Kecskemét, in the plain
    assert abs(np.concatenate(lines) - (19.5, 47.25)).max() < 4.5


@pytest.mark.parametrize("meridian", [180, -180])
def test_fiji_is_whole_across_180_degrees(meridian):
    lines = coasts_and_borders(west=meridian - 3, east=meridian + 2, south=-19, north=-16)
    assert distance_km(lines, -18.14, meridian - 1.58) < 5  # Suva
    assert distance_km(lines, -16.69, meridian + 0.13) < 5  # the north end of Taveuni
    assert not any(((line[1:, 0] == meridian) & (line[:-1, 0] == meridian)).any() for line in lines)


def test_the_world_is_coarser_and_has_no_line_across_it_and_the_open_sea_has_none():
    lines = coasts_and_borders(west=-80, east=280, south=-90, north=90)
    assert 10_000 < sum(map(len, lines)) <= MAX_POINTS
    assert max(abs(np.diff(line[:, 0])).max() for line in lines) < 40
    assert min(line[:, 1].min() for line in lines) > -86
    assert coasts_and_borders(west=-140, east=-135, south=-50, north=-45) == []

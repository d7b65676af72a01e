import numpy as np
import pytest

from tests.service.rig import at
from tropostream.records.estimates import EpochResult, FieldEstimate
from tropostream.records.stations import Station
from tropostream.service.sinks.influx_points import points


def lines(measurement, stations=(), max_map_series=400):
    """The points of a field across 180° whose value is its longitude less a hundredth of its height."""
    height, latitude, longitude = (
        np.array([0.0, 500, 2000]),
        np.linspace(-20, -10, 11),
        np.linspace(170, 190, 21),
    )
    volume = longitude - height[:, None, None] / 100 + 0 * latitude[:, None]
    field = FieldEstimate(
        height, latitude, longitude, *[volume] * 3, *[volume[0]] * 3, volume, volume, volume[0], volume.size
    )
    found = points(EpochResult(at(0), (), field, {}), stations, max_map_series=max_map_series)
    return [text for text in found if text.startswith(measurement)]


def test_a_profile_starts_just_below_the_antenna():
    stations = [Station("IN", -15, -179.5, 700), Station("OUT", 40, 0, 0)]
    assert [text.split(",wet_refractivity_sigma")[0] for text in lines("refractivity", stations)] == [
        "refractivity,height_msl_m=500,station=IN wet_refractivity=175.5",
        "refractivity,height_msl_m=2000,station=IN wet_refractivity=160.5",
    ]


@pytest.mark.parametrize(("limit", "count"), [(0, 0), (1, 1), (230, 66), (231, 231)])
def test_the_map_is_thinned_to_its_limit(limit, count):
    assert len(lines("pwv_map", max_map_series=limit)) == count


def test_the_map_wraps_its_longitudes():
    assert lines("pwv_map")[-1].startswith("pwv_map,latitude=-10.0000,longitude=-170.0000 pwv_mm=190.0,")

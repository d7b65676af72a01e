from dataclasses import replace

import numpy as np
import pytest

from tests.service.rig import at
from tropostream.records.estimates import EpochResult, FieldEstimate
from tropostream.records.stations import Station
from tropostream.service.sinks.influx_points import points


def lines(measurement, stations=(), max_map_series=400, missing=()):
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
    field = replace(field, **{name: np.nan * getattr(field, name) for name in missing})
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


def test_a_station_is_escaped_and_what_is_not_a_number_is_left_out():
    missing = ["wet_refractivity", "wet_refractivity_background", "vapour_density_g_m3"]
    assert lines("refractivity", [Station("a, =%s", -15, 175.1234, 2100)], missing=missing) == [
        r"refractivity,height_msl_m=2000,station=a\,\ \=%s wet_refractivity_sigma=155.123,data_share=155.123"
        " 1707480000000000000"
    ]
    assert not lines("pwv_map", missing=["pwv_mm", "pwv_sigma_mm", "pwv_data_share", "ground_msl_m"])

"""Station lists beyond the plain CSV, and the matching of ids to them."""

import numpy as np
import pytest

from tests.formats.reading import read_text
from tropostream.formats.station_list import read_stations
from tropostream.physics.geoid import Geoid
from tropostream.records.errors import ConfigError
from tropostream.records.stations import Station

# On the equator, 100 m above the WGS 84 ellipsoid.
CRD = """LOCAL GEODETIC DATUM: IGS20             EPOCH: 2024-01-31 12:00:00

NUM  STATION NAME           X (M)          Y (M)          Z (M)     FLAG

  1  EAST 12345M001          0.00000  6378237.00000        0.00000    A
  2  NONE                    0.00000        0.00000        0.00000
"""
GEOID = Geoid(-90, 0, 180, 180, np.full((2, 2), 40, np.float32))


def stations(tmp_path, text, geoid=None):
    (tmp_path / "list").write_text(text)
    return read_stations(tmp_path / "list", geoid)


@pytest.mark.parametrize(
    "text",
    [
        CRD,
        "Site;X;Y;Z\nEAST;0;6378237,0;0\n",
        "station,lat,lon,height_msl_m\nEAST,0,90,60\n",
        "time,station,lat,lon,height_m,ztd_m\n" + "2024-02-09T12:00Z,EAST,0,90,100,2.4\n" * 2,
    ],
)
def test_each_kind_of_list_gives_both_heights(tmp_path, text):
    assert stations(tmp_path, text, GEOID) == [Station("EAST", 0, 90, 100, 60)]


@pytest.mark.parametrize("geoid", [None, GEOID])
def test_an_ellipsoidal_sensor_height_keeps_its_distance_from_the_antenna(tmp_path, geoid):
    (station,) = stations(tmp_path, "id,lat,lon,height_m,sensor_height_m\nA,47,19,100,88\n", geoid)
    assert station.altitude_m - station.sensor_altitude_m == 12


def test_a_cut_off_crd_is_refused(tmp_path):
    with pytest.raises(ConfigError, match="list:5: not a row"):
        stations(tmp_path, CRD[: CRD.index("0.00000    A")])


def test_the_real_crd_agrees_with_the_list_derived_elsewhere(data):
    ours = {station.id: station for station in read_stations(data / "hungary/METEONET.CRD")}
    for theirs in read_stations(data / "hungary/stations.csv"):
        assert ours[theirs.id].latitude == pytest.approx(theirs.latitude, abs=1e-5)
        assert ours[theirs.id].height_m == pytest.approx(theirs.height_m, abs=0.01)


def matched(tmp_path, given, listed):
    text = "time,station,ztd_m\n" + "".join(f"2024-02-09T12:00Z,{id_},2.4\n" for id_ in given.split())
    messages, _ = read_text(tmp_path, text, stations=[Station(id_, 47, 19, 0) for id_ in listed.split()])
    return " ".join(message.station for message in messages)


@pytest.mark.parametrize(
    ("given", "listed", "expected"),
    [
        ("pots POTS00DEU", "POTS", "POTS POTS"),
        ("pots pots00deu", "POTS00DEU", "POTS00DEU POTS00DEU"),
        ("POTS01DEU", "POTS00DEU", "POTS01DEU"),
        ("pots01deu", "POTS POTS01DEU", "POTS01DEU"),
        ("BUDAPEST1", "BUDA", "BUDAPEST1"),
    ],
)
def test_ids_take_the_lists_spelling(tmp_path, given, listed, expected):
    assert matched(tmp_path, given, listed) == expected


@pytest.mark.parametrize(
    ("given", "listed"), [("POTS", "POTS00DEU POTS01DEU"), ("POTS00DEU POTS01DEU", "POTS")]
)
def test_an_ambiguous_id_is_an_error_that_names_both(tmp_path, given, listed):
    with pytest.raises(ConfigError, match="'POTS00DEU' or 'POTS01DEU'"):
        matched(tmp_path, given, listed)

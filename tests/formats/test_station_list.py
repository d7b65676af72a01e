import struct
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tropostream.formats.station_list import load_stations, read_stations, write_stations
from tropostream.records.errors import ConfigError
from tropostream.records.stations import Station
from tropostream.settings import Settings

HEADER = "id,latitude,longitude,height_m,height_msl_m\n"
CLEAN = HEADER + "AAAA,47.5,19.25,180.5,137\nBBBB,-33.5,289.5,600,\n"
STATIONS = [Station("AAAA", 47.5, 19.25, 180.5, 137), Station("BBBB", -33.5, -70.5, 600)]


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , ").upper(),
        CLEAN.replace("height_m,", "Height (m),"),
        CLEAN.replace("47.5", '"47,5"'),
        CLEAN.replace("\n", ",\n"),
        "Our network, 2024\n\n" + CLEAN.replace("\n", "\n,,,,\n# a remark\n"),
    ],
)
def test_ways_of_saving_give_the_same_stations(tmp_path, text):
    (tmp_path / "s.csv").write_text(text)
    assert read_stations(tmp_path / "s.csv") == STATIONS


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("", "s.csv: there is no header"),
        (HEADER, "s.csv: there are no stations"),
        ("id,north,longitude,height_m\n", "s.csv:1: the header lacks latitude;"),
        (HEADER.replace("_msl", ""), "s.csv:1: the header has the column height_m twice"),
        (CLEAN + "AAAA,1,2,3\n", "s.csv:4: station 'AAAA' is already on line 2"),
        (HEADER + "A/B,1,2,3\n", "s.csv:2: the station id 'A/B'"),
        (HEADER + "A,91,2,3\n", "s.csv:2: latitude: 91 is outside"),
        (HEADER + "A,nan,2,3\n", "s.csv:2: latitude: 'nan' is not a number"),
        (HEADER + "A,1,2\n", "s.csv:2: height_m: the cell is empty"),
        (HEADER + "A,1,2,3,-9999\n", "s.csv:2: height_msl_m: -9999 is outside"),
        (HEADER + "A,1,2,900,0\n", "s.csv:2: height_m and height_msl_m differ by 900 m"),
        (HEADER + "A,47,5,19,2,180,5\n", "s.csv:2: 7 cells under 5 columns; a decimal comma"),
    ],
)
def test_errors_name_the_place_and_the_cause(tmp_path, text, error):
    (tmp_path / "s.csv").write_text(text)
    with pytest.raises(ConfigError, match=error):
        read_stations(tmp_path / "s.csv")


def test_a_code_page_is_refused_only_where_it_matters(tmp_path):
    (tmp_path / "s.csv").write_text("Győr\n" + CLEAN, encoding="cp1250")
    assert read_stations(tmp_path / "s.csv") == STATIONS
    (tmp_path / "s.csv").write_text(CLEAN.replace("BBBB", "Győr"), encoding="cp1250")
    with pytest.raises(ConfigError, match=r"csv:3: .* save the file as UTF-8"):
        read_stations(tmp_path / "s.csv")


def test_a_missing_list_is_a_configuration_error(tmp_path):
    with pytest.raises(ConfigError, match="No such file"):
        read_stations(tmp_path / "absent.csv")


def test_a_written_list_reads_back(tmp_path):
    stations = [*STATIONS, Station('Győr, "north"', 1 / 3, -179.9, 1e-7, 2, 3)]
    write_stations(tmp_path / "s.csv", stations)
    assert read_stations(tmp_path / "s.csv") == stations


@given(st.integers(0, len(CLEAN)), st.binary(max_size=12))
def test_damage_gives_stations_or_a_configuration_error(tmp_path_factory, place, noise):
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_bytes(CLEAN.encode()[:place] + noise + CLEAN.encode()[place:])
    try:
        assert all(abs(station.latitude) <= 90 for station in read_stations(path))
    except ConfigError as error:
        assert str(error).startswith(str(path))


def test_egm96_gives_the_hungarian_sea_level_heights(data, tmp_path):
    known = read_stations(data / "hungary/stations.csv")
    write_stations(tmp_path / "s.csv", [replace(station, height_msl_m=None) for station in known])
    filled = load_stations(Settings(stations=tmp_path / "s.csv", geoid=data / "grids/egm96_15.gtx"))
    assert [s.height_msl_m for s in filled] == pytest.approx([s.height_msl_m for s in known], abs=0.02)


def test_a_regional_geoid_fills_missing_heights_and_the_built_in_one_the_rest(tmp_path):
    nodes_m = [10, 20, -88.8888, 30, 40, 50]
    (tmp_path / "g.gtx").write_bytes(struct.pack(">4d2i6f", 40, 350, 1, 1, 2, 3, *nodes_m))
    rows = "IN,40.5,-9.75,100\nOWN,40.5,-9.75,100,70\nGAP,40.5,-8.5,100\nOUT,40.5,5,100\n"
    (tmp_path / "s.csv").write_text(HEADER + rows)
    stations = load_stations(Settings(stations=tmp_path / "s.csv", geoid=tmp_path / "g.gtx"))
    inside, own, *beyond = (station.height_msl_m for station in stations)
    assert (inside, own) == (77.5, 70)
    assert beyond == pytest.approx([100 - 55.17, 100 - 45.41], abs=0.5)  # from NGA's EGM96 grid


def test_a_file_that_is_no_geoid_grid_is_refused(tmp_path):
    (tmp_path / "s.csv").write_text(CLEAN)
    with pytest.raises(ConfigError, match="not a whole GTX grid"):
        load_stations(Settings(stations=tmp_path / "s.csv", geoid=tmp_path / "s.csv"))

import gzip
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import islice

import numpy as np
import pytest
from hypothesis import given

from tests.damage import damaged
from tropostream.formats.observations.reader import read_messages
from tropostream.formats.orbits import read_orbits
from tropostream.formats.station_list import read_stations
from tropostream.physics.timescales import gps_to_utc
from tropostream.records.errors import ConfigError

ESA = "formats/orbits/ESA0OPSRAP_20232390000_01D_15M_ORB.SP3.gz"
CODE = "formats/orbits/COD0MGXFIN_20230500000_01D_05M_ORB.SP3.gz"
ALMANAC = "formats/orbits/20160331.alm"
NAVIGATION = "formats/orbits/brdc3050.12n"


def at(*reading):
    return gps_to_utc(datetime(*reading, tzinfo=UTC))


def positions(orbits, time):
    satellites, positions_m = orbits.positions_m(time)
    return dict(zip(satellites, positions_m.T, strict=True))


def text_of(path):
    return (gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()).decode()


def test_look_angles_match_those_of_the_hungarian_slants(data):
    orbits = read_orbits(data / "hungary/orbits/CDU23005_00.EPH.gz")
    stations = {station.id: station for station in read_stations(data / "hungary/stations.csv")}
    for message in islice(read_messages(data / "hungary/slants_2024-02-09_to_11.jsonl.gz"), 0, 1000, 37):
        place = stations[message.station]
        # These slants carry the GPS clock's reading.
        sky = orbits.look_angles(place.latitude, place.longitude, place.height_m, gps_to_utc(message.time))
        for slant in message.payload.slants:
            index = sky.satellites.index(slant.satellite)
            assert sky.elevation_deg[index] == pytest.approx(slant.elevation_deg, abs=0.002)
            assert sky.azimuth_deg[index] == pytest.approx(slant.azimuth_deg, abs=0.02)


def test_epochs_left_out_of_an_sp3_file_are_recovered(data, tmp_path):
    header, *epochs = text_of(data / CODE).split("\n*")
    (tmp_path / "thin").write_text("\n*".join([header, *epochs[:60:3]]) + "\nEOF\n")
    found = positions(read_orbits(tmp_path / "thin"), at(2023, 2, 19, 2, 5))
    rows = epochs[25].splitlines()[1:]
    assert len(rows) > 100
    for row in rows:
        assert found[row[1:4]] == pytest.approx(1000 * np.array(row[4:46].split(), float), abs=0.5)


def test_a_time_that_is_not_covered_has_no_satellites(data):
    orbits = read_orbits([data / ESA, data / ALMANAC])
    assert orbits.look_angles([47, 48], [19, 20], [0, 0], at(2023, 8, 27, 23, 59)).azimuth_deg.shape[1] > 40
    assert orbits.look_angles([47, 48], [19, 20], [0, 0], at(2023, 8, 28, 1)).azimuth_deg.shape == (2, 0)


def test_the_time_system_of_an_sp3_file_is_heeded(data, tmp_path):
    (tmp_path / "utc").write_text(text_of(data / ESA).replace("cc GPS ccc", "cc UTC ccc"))
    time = at(2023, 8, 27, 12)
    expected = positions(read_orbits(data / ESA), time)["G05"]
    assert positions(read_orbits(tmp_path / "utc"), time + timedelta(seconds=18))["G05"] == pytest.approx(
        expected
    )


def test_an_almanac_agrees_with_the_ephemeris_that_it_was_copied_from(data, tmp_path):
    pytest.importorskip("pyrtklib")
    rows = text_of(data / NAVIGATION).replace("D", "E").splitlines()[9:14]
    cells = [float(row[start : start + 19]) for row in rows for start in range(3, 79, 19)]
    values = {
        "ID": 1, "Health": 0, "Eccentricity": cells[5], "Time of Applicability(s)": cells[8],
        "Orbital Inclination(rad)": cells[12], "Rate of Right Ascen(r/s)": cells[15], "SQRT(A)": cells[7],
        "Right Ascen at Week(rad)": cells[10], "Argument of Perigee(rad)": cells[14],
        "Mean Anom(rad)": cells[3], "week": cells[18] % 1024,
    }  # fmt: skip
    (tmp_path / "yuma").write_text("".join(f"{label}: {value}\n" for label, value in values.items()))
    almanac, broadcast = read_orbits(tmp_path / "yuma"), read_orbits(data / NAVIGATION)
    for hour in (0, 5, 11):
        time = at(2012, 10, 31, hour, 20)
        assert positions(almanac, time)["G01"] == pytest.approx(positions(broadcast, time)["G01"], abs=6000)
    assert len(positions(broadcast, time)) >= 30
    assert not positions(broadcast, at(2012, 11, 2))


def test_a_real_almanac_keeps_the_constellation_in_view(data):
    sky = read_orbits(data / ALMANAC).look_angles(47.5, 19.0, 100.0, at(2016, 4, 1))
    assert len(sky.satellites) >= 30
    assert 7 <= (sky.elevation_deg > 0).sum() <= 15


@pytest.mark.parametrize(
    ("name", "day"), [(ESA, (2023, 8, 27)), (ALMANAC, (2016, 4, 1)), (NAVIGATION, (2012, 10, 31))]
)
class TestEachFormat:
    @pytest.fixture(autouse=True)
    def _library(self, name):
        if name == NAVIGATION:
            pytest.importorskip("pyrtklib")

    def test_a_file_saved_on_windows_gives_the_same(self, data, tmp_path, name, day):
        text = f"Orbits\n\n{text_of(data / name)}\n".replace("\n", "\r\n")
        (tmp_path / "saved").write_bytes(text.encode("utf-16"))
        found, expected = (
            read_orbits(path).positions_m(at(*day)) for path in (tmp_path / "saved", data / name)
        )
        np.testing.assert_array_equal(found[1], expected[1])
        assert found[0] == expected[0] != ()

    def test_a_cut_off_file_gives_its_good_records_and_a_warning(self, data, tmp_path, name, day):
        text, faults = text_of(data / name), []
        (tmp_path / "cut").write_text(text[: text.index("\n", len(text) // 2 + 200) + 15])
        assert positions(read_orbits(tmp_path / "cut", faults.append), at(*day))
        assert "cut off" in faults[0].cause and faults[0].line

    def test_damage_never_crashes_the_reader(self, data, tmp_path, name, day):
        lines = text_of(data / name).splitlines(keepends=True)
        sample = [line for line in lines if line[0] != "P" or line.startswith("PG05")][:60]

        @given(damaged("".join(sample).encode()))
        def check(content):
            (tmp_path / "damaged").write_bytes(content)
            with suppress(ConfigError):
                _, positions_m = read_orbits(tmp_path / "damaged", lambda fault: None).positions_m(at(*day))
                assert np.isfinite(positions_m).all()

        check()


def test_another_kind_of_file_is_named(data):
    with pytest.raises(ConfigError, match=r"stations\.csv: not an orbit file"):
        read_orbits(data / "hungary/stations.csv")

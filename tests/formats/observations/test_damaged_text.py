"""Damage gives warnings or a clear error, and never a crash."""

import gzip
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.formats.observations import test_coordinates
from tests.formats.observations.met import test_nmea, test_rinex_met
from tests.formats.observations.tables import test_observation_csv
from tests.formats.reading import damaged, read_text
from tropostream.formats.station_list import read_stations
from tropostream.records.errors import TropostreamError
from tropostream.records.messages import decode

SAMPLES = {
    "RINEX": test_rinex_met.header(position=(0, 6378237, 0, 100)) + test_rinex_met.CLEAN,
    "NMEA": f"{test_nmea.CLEAN}1707480000 {test_nmea.XDR}9 Feb 2024 12:00+01 {test_nmea.XDR}",
    "zenith CSV": test_observation_csv.CLEAN,
    "slant CSV": test_observation_csv.SLANTS,
    "CRD": test_coordinates.CRD,
    "station list": "id,x,y,z,sensor_height_m\nA,0,6378237,0,90\n",
}


@pytest.mark.parametrize("name", SAMPLES)
@given(draws=st.data())
def test_what_survives_damage_is_valid(tmp_path_factory, name, draws):
    folder = tmp_path_factory.getbasetemp()
    messages, stations = [], []
    with suppress(TropostreamError):
        messages, _ = read_text(folder, draws.draw(damaged(SAMPLES[name])), station="A", angle_unit="rad")
    with suppress(TropostreamError):
        stations = read_stations(folder / "sample")
    assert all(decode(message.topic, message.to_json()) == message for message in messages)
    assert all(abs(station.latitude) <= 90 and abs(station.height_m) < 40_000 for station in stations)


@pytest.mark.parametrize(
    ("file", "start", "fault"),
    [
        ("sinex_tro/cod0epnfin_2024014_tro_slice.tro", "+TROP/SOLUTION", "70: skipped up to line"),
        ("rtklib/esbc.pos.stat.gz", "$TROP", "3: not a record"),
        ("soundings/backup.txt", "991.0", "11: "),
    ],
)
def test_a_line_that_lost_its_first_letter_is_named(data, tmp_path, file, start, fault):
    content = (data / "formats" / file).read_bytes()
    text = (gzip.decompress(content) if file.endswith(".gz") else content).decode()
    text = "".join(text.splitlines(keepends=True)[:330])
    _, before = read_text(tmp_path, text)
    _, after = read_text(tmp_path, text.replace(start, f"?{start[1:]}", 1))
    (new,) = set(after) - set(before)
    assert new.startswith(fault)

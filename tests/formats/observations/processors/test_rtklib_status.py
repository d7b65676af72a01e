import gzip
import math

import pytest
from hypothesis import given

from tests.damage import damaged
from tropostream.formats.observations.processors import rtklib_status
from tropostream.formats.observations.reader import read_messages
from tropostream.formats.text.source import Source
from tropostream.settings.input import InputSettings

REAL = "formats/rtklib/esbc.pos.stat.gz"
EPOCH = """\
$POS,2300,475218.000,6,4081882.3000,1410011.2000,4678199.4000,0.0036,0.0038,0.0037
$CLK,2300,475218.000,6,1,10.000,10.000,0.068,0.100
$TROP,2300,475218.000,6,1,2.4500,0.0040
$TRPG,2300,475218.000,6,1,0.01000,-0.00500,0.00100,0.00100
"""
RAYS = """\
$SAT,2300,475218.000,G01,1,0.0,90.0,1.3000,0.0100,1,40.0,0,0,345,0,1,0
$SAT,2300,475218.000,G01,2,0.0,90.0,1.3000,0.0500,1,40.0,0,0,345,0,1,0
$SAT,2300,475218.000,G02,1,120.0,12.0,0.7000,-0.0200,1,43.8,0,0,359,0,1,0
$SAT,2300,475218.000,G03,1,200.0,30.0,0.0000,0.0000,0,43.8,0,0,0,0,1,0
"""


def read(folder, text, name="roof.pos.stat", encoding="utf-8", **options):
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
    faults = []
    source = Source(folder / name, faults.append, InputSettings(**options))
    return list(rtklib_status.read(source)), faults


def test_without_residuals_an_epoch_is_a_zenith_delay_in_utc_with_gradients_in_metres(tmp_path):
    [message], faults = read(tmp_path, EPOCH)
    assert (message.topic, faults) == ("tropostream/v1/zenith/ROOF", [])
    assert message.time.isoformat() == "2024-02-09T12:00:00+00:00"
    assert (message.payload.ztd_m, message.payload.sigma_m, message.payload.zhd_m) == (2.45, 0.004, None)
    # At 181 m the standard atmosphere has 991.7 hPa, or 2.257 m, which leaves 0.193 m of wet delay.
    assert message.payload.gradient_north_m == pytest.approx(0.00193, abs=1e-5)
    assert message.payload.gradient_east_m == pytest.approx(-0.000965, abs=1e-5)


def test_slants_are_rtklibs_own_model_plus_the_valid_residuals(tmp_path):
    rtklib = pytest.importorskip("pyrtklib")

    def array(*values):
        filled = rtklib.Arr1Ddouble(len(values))
        for index, value in enumerate(values):
            filled[index] = value
        return filled

    time, place, wet = rtklib.gpst2time(2300, 475218), array(0, 0, 0), array(0)
    rtklib.ecef2pos(array(4081882.3, 1410011.2, 4678199.4), place)
    azimuth, elevation = math.radians(120), math.radians(12)
    zhd_m = rtklib.tropmodel(time, place, array(0, math.pi / 2), 0)
    dry = rtklib.tropmapf(time, place, array(azimuth, elevation), wet)
    tilt = (0.01 * math.cos(azimuth) - 0.005 * math.sin(azimuth)) / math.tan(elevation)
    expected_m = dry * zhd_m + wet[0] * (1 + tilt) * (2.45 - zhd_m) - 0.02

    [message], _ = read(tmp_path, EPOCH + RAYS)
    totals_m = {slant.satellite: slant.total_m for slant in message.payload.slants}
    assert totals_m == pytest.approx({"G01": 2.46, "G02": expected_m}, abs=1e-4)


def test_a_real_day_gives_every_epoch_and_the_stations_place(data):
    faults = []
    messages = list(read_messages(data / REAL, faults.append))
    assert (len(messages), faults) == (2880, [])
    rows = gzip.decompress((data / REAL).read_bytes()).decode().splitlines()
    valid = sum(row.startswith("$SAT") and row.split(",")[9] == "1" for row in rows)
    assert sum(len(message.payload.slants) for message in messages) == valid
    [station] = rtklib_status.stations(Source(data / REAL))
    assert station.id == "ESBC"
    assert (station.latitude, station.longitude) == pytest.approx((55.49, 8.46), abs=0.01)


@pytest.mark.parametrize(
    ("name", "station"),
    [
        ("ESBC00DNK_R_20201770000.pos.stat", "ESBC00DNK"),
        ("esbc1770.pos.stat", "ESBC"),
        ("hill.stat.1", "HILL"),
    ],
)
def test_the_name_gives_the_station(tmp_path, name, station):
    assert read(tmp_path, EPOCH, name)[0][0].station == station


def test_a_name_without_a_station_needs_the_setting(tmp_path):
    messages, [fault] = read(tmp_path, EPOCH, "rtkrcv_202402091200.stat")
    assert not messages and "input.station" in fault.cause
    assert read(tmp_path, EPOCH, "rtkrcv_202402091200.stat", station="A")[0][0].station == "A"


@pytest.mark.parametrize(
    ("text", "advice"),
    [(EPOCH.replace("2.4500", "0.1500"), "PPP mode"), (EPOCH.split("$TROP")[0], "tropopt")],
)
def test_a_run_with_the_wrong_options_gets_one_piece_of_advice(tmp_path, text, advice):
    messages, [fault] = read(tmp_path, text * 3)
    assert not messages and advice in fault.cause


def test_a_code_only_epoch_is_left_out(tmp_path):
    assert read(tmp_path, EPOCH.replace(".000,6,", ".000,5,")) == ([], [])


def test_a_spreadsheets_copy_gives_the_same(tmp_path):
    saved = f"Status\n\n{EPOCH}{RAYS}".replace(",", ";").replace(".", ",").replace("\n", "\r\n").lower()
    assert read(tmp_path, saved, encoding="utf-16") == read(tmp_path, EPOCH + RAYS)


def test_a_cut_off_number_is_not_used(tmp_path):
    messages, [fault] = read(tmp_path, EPOCH + EPOCH[: EPOCH.index("0.0040") + 4])
    assert (len(messages), fault.line) == (1, 7)


def test_damage_never_crashes_the_reader(tmp_path):
    @given(damaged((EPOCH + RAYS + EPOCH).encode()))
    def check(content):
        messages, _ = read(tmp_path, content)
        assert all(message.station == "ROOF" for message in messages)
        assert len(list(rtklib_status.stations(Source(tmp_path / "roof.pos.stat", lambda fault: None)))) <= 1

    check()


@pytest.mark.parametrize(("folder", "stations"), [("ROOF", ["ROOF"]), ("logs", []), ("2024", [])])
def test_rtkrcvs_files_take_the_station_from_a_folder_in_capitals(tmp_path, folder, stations):
    (tmp_path / folder).mkdir()
    messages, _ = read(tmp_path / folder, EPOCH, "rtkrcv_202402091200.stat")
    assert [message.station for message in messages] == stations


def test_residuals_larger_than_the_formal_sigma_replace_it(tmp_path):
    [message], _ = read(tmp_path, EPOCH + RAYS.splitlines(keepends=True)[0])
    assert [slant.sigma_m for slant in message.payload.slants] == [0.01]

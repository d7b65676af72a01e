from datetime import UTC, datetime

import pytest
from hypothesis import given

from tests.damage import damaged
from tropostream.formats.observations.cost716 import read_stations
from tropostream.formats.observations.reader import read_messages
from tropostream.formats.text.source import Source
from tropostream.records.stations import Station

FILE = """\
COST-716 V2.2            E-GVAP                   TEST
ROOF 11111M001           Roof (Hungary)

   47.250000  340.500000     180.000     120.000       0.000
29-FEB-2024 23:45:00     01-MAR-2024 00:20:00
ABCD                     BERNESE V5.4             IGSULT                   OBS/LOCAL
   15   60  360
00000075
   2
 23 45  0 00000009 2400.0    2.0  120.0   18.7  999.9  283.2   71.0   3.43  -0.50   0.10   0.20 -99.999
   2
G005 4803.0    4.2   40.0   30.0
E01113350.5   11.0  220.0   10.0
  0  0  0 FFFFFFFF 2401.0   -9.9   -9.9   -9.9   -9.9   -9.9   -9.9 999.99 999.99  -9.99  -9.99 -99.999
   0
--------------------
"""


def read(tmp_path, content):
    path, faults = tmp_path / "file", []
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return list(read_messages(tmp_path, faults.append)), faults


def values(message):
    return message.payload.model_dump(exclude_none=True, exclude={"time"})


def test_delays_met_and_slants_run_past_midnight(tmp_path):
    (met, zenith, slants, bare), faults = read(tmp_path, FILE)
    assert values(met) == {"pressure_hpa": 999.9, "temperature_c": 10.05, "humidity_pct": 71}
    assert values(zenith) == {
        "ztd_m": 2.4, "zhd_m": 2.28, "sigma_m": 0.002,
        "gradient_north_m": 0.00343, "gradient_east_m": -0.0005, "gradient_sigma_m": 0.0002,
    }  # fmt: skip
    rays = [(ray.satellite, ray.total_m, ray.azimuth_deg, ray.elevation_deg) for ray in slants.payload.slants]
    assert rays == [("G05", 4.803, 40, 30), ("E11", 13.3505, 220, 10)]
    assert slants.time == datetime(2024, 2, 29, 23, 45, tzinfo=UTC)
    assert (bare.time, values(bare), faults) == (datetime(2024, 3, 1, tzinfo=UTC), {"ztd_m": 2.401}, [])
    assert list(read_stations(Source(tmp_path / "file"))) == [Station("ROOF", 47.25, -19.5, 180, 120)]


def test_ginan_writes_gps_time_mapped_gradients_and_too_high_a_count(tmp_path):
    text = FILE.replace("BERNESE V5.4", "GINAN V2    ").replace("   2\nG005", "   5\nG05 ")
    text = text.replace("E011", "E11 ").replace("999.99 999.99", " -9.99  -9.99")
    (_, zenith, slants, bare), faults = read(tmp_path, text)
    assert zenith.time == datetime(2024, 2, 29, 23, 44, 42, tzinfo=UTC)
    # 1 / (sin 30° tan 30° + 0.003) is 3.43.
    assert zenith.payload.gradient_north_m == pytest.approx(0.001, rel=0.003)
    assert [ray.total_m for ray in slants.payload.slants] == [4.803, 13.3505]
    assert (values(bare), faults) == ({"ztd_m": 2.401}, [])


def test_blank_fields_keep_their_columns(tmp_path):
    (_, zenith, *_), faults = read(tmp_path, FILE.replace("2400.0    2.0  120.0", "2400.0         120.0"))
    assert (zenith.payload.sigma_m, zenith.payload.zhd_m, faults) == (None, 2.28, [])


def test_water_that_contradicts_the_delay_puts_it_and_its_slants_in_doubt(tmp_path):
    (_, *delays), (fault,) = read(tmp_path, FILE.replace("18.7", "38.7"))
    assert ([bool(each.payload.doubt) for each in delays], fault.line) == ([True, True, False], 10)


def test_a_delay_flagged_as_poor_is_left_out_with_its_slants(tmp_path):
    messages, faults = read(tmp_path, FILE.replace("00000009", "00000049"))
    assert [message.payload.kind for message in messages] == ["met", "zenith"]
    assert (faults[0].line, faults[0].cause) == (10, "the producer flags the delay as poor")


def test_a_damaged_samples_slants_do_not_join_the_one_before(tmp_path):
    text = FILE.replace("  0  0  0 FFFFFFFF", "  0  0 ?").replace(
        "   0\n--", "   1\nG007 4803.0 4.2 4.0 30.0\n--"
    )
    (*_, slants), faults = read(tmp_path, text)
    assert [ray.satellite for ray in slants.payload.slants] == ["G05", "E11"]
    assert faults


def test_a_file_cut_anywhere_gives_only_true_values_and_a_warning(tmp_path):
    whole, _ = read(tmp_path, FILE)
    for end in range(20, FILE.rindex(".999")):
        messages, faults = read(tmp_path, FILE[:end])
        assert faults[-1].line
        for message, original in zip(messages, whole, strict=False):
            assert message == original or set(message.payload.slants) < set(original.payload.slants)


def test_a_real_file_from_e_gvap(data):
    path = data / "formats/cost716/cost"
    messages = list(read_messages(path, pytest.fail))
    assert len(messages) == 4 * len(list(read_stations(Source(path)))) == 16
    assert (messages[1].station, messages[1].time) == ("AASC", datetime(2021, 2, 1, 3, 15, tzinfo=UTC))
    assert values(messages[1]) == {"ztd_m": 2.2893, "sigma_m": 0.0022}


@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_it_is_recognised_below_a_rule_with_any_line_ends(tmp_path, newline):
    assert read(tmp_path, f"-----\n{FILE}".replace("\n", newline)) == read(tmp_path, FILE)


def test_a_damaged_first_sample_is_named_and_the_next_is_read(tmp_path):
    lines = FILE.splitlines(keepends=True)
    (zenith,), faults = read(tmp_path, "".join([*lines[:9], f"?{lines[9]}", "   0\n", *lines[13:]]))
    assert values(zenith) == {"ztd_m": 2.401}
    assert faults[0].line == 10


@pytest.mark.parametrize("order", [1, -1])
def test_samples_under_a_damaged_header_are_named_and_go_to_no_other_station(tmp_path, order):
    parts = [FILE, FILE.replace("COST-716", "C0ST-716").replace("ROOF", "MAST")]
    messages, faults = read(tmp_path, "".join(parts[::order]))
    assert [message.station for message in messages] == ["ROOF"] * 4
    assert sum("no station's header" in str(fault) for fault in faults) == 2


@given(damaged(FILE.encode()))
def test_damage_is_reported_and_never_raised(tmp_path_factory, content):
    folder = tmp_path_factory.mktemp("cost")
    messages, faults = read(folder, content)
    assert messages or faults
    assert len(list(read_stations(Source(folder / "file", faults.append)))) <= 1

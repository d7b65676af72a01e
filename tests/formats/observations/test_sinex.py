import csv
from datetime import UTC, datetime

import pytest
from hypothesis import given
from pymap3d import geodetic2ecef

from tests.damage import damaged
from tropostream.cli.main import main
from tropostream.formats.observations.reader import read_messages
from tropostream.formats.observations.sinex.sites import read_stations
from tropostream.formats.observations.sinex.solutions import read_rows
from tropostream.formats.text.source import Source
from tropostream.settings.input import InputSettings

NOON = datetime(2024, 2, 9, 12, tzinfo=UTC)
WITH_SLANTS = """\
%=TRO 2.00 ABC 2024:041:00000 ABC 2024:040:43200 2024:040:43500 P  MIX
+TROP/DESCRIPTION
 TIME SYSTEM                   UTC
 TROPO PARAMETER NAMES         TROTOT STDDEV TRODRY TGETOT STDDEV TGNTOT STDDEV IWV PRESS TEMDRY HUMREL
 TROPO PARAMETER UNITS              1      1      1  1e+03  1e+03  1e+03  1e+03   1     1      1      1
 SLANT PARAMETER NAMES         SLTTOT STDDEV SLTDRY SLTWET SLTGRD SATRES SAT SATELE SATAZI FACDRY
 SLANT PARAMETER UNITS          1e+03  1e+03  1e+03  1e+03  1e+03  1e+03   1      1      1      1
-TROP/DESCRIPTION
+SITE/ID
 ROOF00HUN  A 11111M001 P Roof 1.5                19.500000  47.250000   180.000   136.000
-SITE/ID
+TROP/SOLUTION
 ROOF00HUN 2024:040:43200 2.4001 0.0021 2.2800 0.50 0.10 -0.25 0.20 18.7 999.90 283.15 71.0
 ROOF00HUN 2024:040:43500 2.4011 -999.0 -999.0 999.000 999.000 999.000 999.000 -9.9 -999.0 -99.9 -9.9
-TROP/SOLUTION
+SLANT/SOLUTION
 ROOF00HUN 2024:040:43200 4803.0 4.2 4560.0 240.0 2.0 1.0 G05 30.000 40.000 2.0
 ROOF00HUN 2024:040:43500 4805.0 4.2 4560.0 242.0 2.0 1.0 G05 30.000 41.000 2.0
 ROOF00HUN 2024:040:43200 -999.0 4.2 4560.0 240.0 -2.0 0.5 E11 30.000 220.000 2.0
-SLANT/SOLUTION
%=ENDTRO
"""


def read(tmp_path, content):
    path, faults = tmp_path / "file", []
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return list(read_messages(tmp_path, faults.append)), faults


def values(message):
    return message.payload.model_dump(exclude_none=True, exclude={"time"})


def solution(description, *rows):
    lines = ["%=TRO 0.01 ABC", "+TROP/DESCRIPTION", description, "-TROP/DESCRIPTION", "+TROP/SOLUTION"]
    return "\n".join([*lines, *rows, "-TROP/SOLUTION", "%=ENDTROP\n"])


def test_columns_units_and_time_system_come_from_the_header(tmp_path):
    (zenith, met, bare, *_), faults = read(tmp_path, WITH_SLANTS)
    assert (zenith.station, zenith.time, faults) == ("ROOF00HUN", NOON, [])
    assert values(zenith) == {
        "ztd_m": 2.4001, "sigma_m": 0.0021, "zhd_m": 2.28,
        "gradient_north_m": -0.00025, "gradient_east_m": 0.0005, "gradient_sigma_m": 0.0002,
    }  # fmt: skip
    assert values(met) == {"pressure_hpa": 999.9, "temperature_c": 10.0, "humidity_pct": 71.0}
    assert values(bare) == {"ztd_m": 2.4011}
    assert [row.pwv_mm for row in read_rows(Source(tmp_path / "file"))] == [18.7, None]


def test_slants_listed_by_satellite_are_gathered_by_epoch(tmp_path):
    (*_, first, second), _ = read(tmp_path, WITH_SLANTS)
    assert (first.time, first.payload.zhd_m, len(second.payload.slants)) == (NOON, 2.28, 1)
    rays = [(ray.satellite, ray.azimuth_deg, ray.total_m, ray.wet_m) for ray in first.payload.slants]
    assert rays == [("G05", 40, 4.803, None), ("E11", 220, None, 0.2385)]


@pytest.mark.parametrize(
    ("description", "heading", "row", "expected"),
    [
        (" SOLUTION_FIELDS_1 TROTOT STDEV", "*SITE EPOCH___ TROTOT STDEV", "2400.0 1.5", {}),
        (" SOLUTION_FIELDS_1 TROTOT\n SOLUTION_FIELDS_2 STDDEV", "*", "2400.0 1.5", {}),
        (
            " SAMPLING TROP 300",
            "*SITE ___EPOCH____ TROTOT _SIG TRWET TGETOT _SIG TGNTOT _SIG WVAPOR _SIG MTEMP",
            "2400.0 1.5 100.0 0.30 0.00 -0.40 0.00 15.50 0.25 270.00",
            {"zhd_m": 2.3, "gradient_north_m": -0.0004, "gradient_east_m": 0.0003},
        ),
        (
            " TROPO PARAMETER NAMES TGEWET STDDEV TGNWET STDDEV TROTOT STDDEV TROWET STDDEV",
            "*",
            "0.30 0.00 -0.40 0.00 2400.00 1.50 100.00 1.50",
            {"zhd_m": 2.3, "gradient_north_m": -0.0004, "gradient_east_m": 0.0003},
        ),
    ],
    ids=["BNC", "continued", "Nevada", "Ginan"],
)
def test_other_producers_layouts_are_in_millimetres_and_gps_time(
    tmp_path, description, heading, row, expected
):
    (message,), faults = read(tmp_path, solution(description, heading, f" ROOF 24:040:43218 {row}"))
    assert (message.time, values(message), faults) == (NOON, {"ztd_m": 2.4, "sigma_m": 0.0015} | expected, [])


NEVADA = """\
 SOLUTION_FIELDS_1 TRODRY TROWET STDDEV TGETOT STDDEV TGNTOT STDDEV
 SOLUTION_FIELDS_2 PWV STDDEV WMTEMP"""
NEVADA_HEADING = "*SITE ___EPOCH____ TROTOT _SIG TRWET TGETOT _SIG TGNTOT _SIG WVAPOR _SIG MTEMP"


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("2600.0 3.0 320.0 0 0 0 0 51.6 0.5 283.0", {"ztd_m": 2.6, "sigma_m": 0.003, "zhd_m": 2.28}),
        ("1560.0 2.0   9.0 0 0 0 0  1.2 0.3 235.0", {"ztd_m": 1.56, "sigma_m": 0.002, "zhd_m": 1.551}),
    ],
    ids=["tropical", "polar"],
)
def test_the_heading_wins_if_the_values_fit_it(tmp_path, row, expected):
    messages, (fault,) = read(tmp_path, solution(NEVADA, NEVADA_HEADING, *[f" ROOF 24:040:43218 {row}"] * 3))
    assert [values(message) for message in messages] == [expected] * 3
    assert "the heading is used" in fault.cause


def test_the_description_wins_if_the_values_fit_it(tmp_path):
    row = " ROOF 24:040:43218 2280.0 320.0 3.0 0 0 0 0 51.6 0.5 283.0"
    (message,), faults = read(tmp_path, solution(NEVADA, NEVADA_HEADING, row))
    assert (values(message), faults) == ({"zhd_m": 2.28, "zwd_m": 0.32, "sigma_m": 0.003}, [])


def test_without_its_pwv_a_row_is_in_doubt_and_the_smaller_number_is_the_sigma(tmp_path):
    row = " ROOF 24:040:43218 2400.0 3.0 120.0 0 0 0 0 -9.9 -9.9 -9.9"
    (message,), _ = read(tmp_path, solution(NEVADA, NEVADA_HEADING, row))
    assert (message.payload.ztd_m, message.payload.sigma_m) == (2.4, 0.003)
    assert "in other columns" in message.payload.doubt


def test_columns_that_fit_both_ways_are_not_guessed(tmp_path):
    rows = "*SITE EPOCH TROTOT TGETOT TGNTOT", " ROOF 24:040:43218 2400.0 0.3 0.5"
    (message,), (fault,) = read(tmp_path, solution(" SOLUTION_FIELDS_1 TROTOT TGNTOT TGETOT", *rows))
    assert (values(message), "TGETOT, TGNTOT" in fault.cause) == ({"ztd_m": 2.4}, True)


@pytest.mark.parametrize(("units", "row"), [("1 1", "2400.0 1.5"), ("1e3 1e3", "2.4000 0.0015")])
def test_units_that_cannot_be_right_are_overruled(tmp_path, units, row):
    header = f" TROPO PARAMETER NAMES TROTOT STDDEV\n TROPO PARAMETER UNITS {units}"
    (message,), (fault,) = read(tmp_path, solution(header, f" ROOF 24:040:43218 {row}"))
    assert (values(message), "can only be in" in fault.cause) == ({"ztd_m": 2.4, "sigma_m": 0.0015}, True)


def test_a_row_that_contradicts_itself_is_in_doubt_with_its_slants(tmp_path):
    (zenith, _, bare, first, second), (fault,) = read(tmp_path, WITH_SLANTS.replace(" 18.7 ", " 38.7 "))
    assert [bool(message.payload.doubt) for message in (zenith, bare, first, second)] == [True, False] * 2
    assert "PWV 38.7 mm" in fault.cause


@pytest.mark.parametrize(
    ("setting", "gradients", "warnings"),
    [(None, (None, None), 1), ("as_headed", (-0.0004, 0.0003), 0), ("swapped", (0.0003, -0.0004), 0)],
)
def test_nevadas_gradients_need_a_setting(tmp_path, setting, gradients, warnings):
    rows = [" ROOF 24:040:43218 2400.0 1.5 100.0 0.30 0.1 -0.40 0.1 15.50 0.25 270.00"] * 2
    (tmp_path / "file").write_text(solution("", NEVADA_HEADING, *rows).replace("ABC", "NGL"))
    faults = []
    row, _ = read_rows(Source(tmp_path / "file", faults.append, InputSettings(nevada_gradients=setting)))
    zenith = row.messages[0].payload
    assert ((zenith.gradient_north_m, zenith.gradient_east_m), len(faults)) == (gradients, warnings)


@pytest.mark.parametrize("order", [1, -1])
def test_blank_fields_are_known_by_their_columns(tmp_path, order):
    rows = ["2400.0    1.0   0.30  -0.20", "2401.0          0.30  -0.20", "2402.0    1.0", "240"][::order]
    text = solution(
        " SOLUTION_FIELDS_1 TROTOT STDDEV TGNTOT TGETOT", *(f" ROOF 24:040:43218 {r}" for r in rows)
    )
    messages, (fault,) = read(tmp_path, text)
    found = [(each.payload.ztd_m, each.payload.sigma_m, each.payload.gradient_north_m) for each in messages]
    assert found[::order] == [(2.4, 0.001, 0.0003), (2.401, None, 0.0003), (2.402, 0.001, None)]
    assert fault.text.endswith(" 240")


def test_gogps_joins_the_id_and_the_point_code(tmp_path):
    (tmp_path / "file").write_text("+TROP/STA_COORDINATES\n ROOFA  1     P 0.000 6378237.000 0.000 UNDEF\n")
    assert [station.id for station in read_stations(Source(tmp_path / "file"))] == ["ROOF"]


def test_two_heights_that_miss_the_geoid_are_named(tmp_path):
    (tmp_path / "file").write_text(WITH_SLANTS.replace("136.000", "180.000"))
    faults = []
    (station,) = read_stations(Source(tmp_path / "file", faults.append))
    assert (station.height_m, station.height_msl_m, "differ by 0 m" in faults[0].cause) == (180, None, True)


def test_an_unknown_time_system_is_not_guessed(tmp_path):
    text = solution(" SOLUTION_FIELDS_1 TROTOT\n TIME SYSTEM CET", " ROOF 24:040:43200 2400.0")
    messages, (fault,) = read(tmp_path, text)
    assert not messages
    assert "TIME SYSTEM" in fault.cause


def test_a_file_cut_anywhere_in_its_rows_gives_only_true_values_and_a_warning(tmp_path):
    whole, _ = read(tmp_path, WITH_SLANTS)
    start = WITH_SLANTS.index(" ROOF00HUN 2024:040:43200 2.4")
    for end in range(start, WITH_SLANTS.index("-TROP/SOLUTION")):
        messages, faults = read(tmp_path, WITH_SLANTS[:end])
        assert messages == whole[: len(messages)]
        assert faults[-1].line


def test_windows_text_reads_the_same(tmp_path):
    saved = f"Title\n{WITH_SLANTS}".replace("\n", "\r\n\r\n").replace(".", ",").encode("utf-16")
    assert read(tmp_path, saved) == read(tmp_path, WITH_SLANTS)


@pytest.mark.parametrize(
    ("block", "row", "expected"),
    [
        ("SITE/ID", "A 11111M001 P Roof 340.500000 -0.500000 180.000 170.000", (-0.5, -19.5, 180, 170)),
        ("SITE/ID", "A 11111M001 P Pier 4.5 19.100000 47.600000 150.000", (47.6, 19.1, 150, None)),
        (
            "SITE/ID",
            f" A           P {'Pier 4.500000':22} 19.100000 47.600000 150.000",
            (47.6, 19.1, 150, None),
        ),
        ("SITE/ID", f"A P 19.2 47.7 {106.0:20}", (47.7, 19.2, pytest.approx(106 + 43.5, abs=2), 106)),
        ("SITE/ID", "A 11111M001 P Roof 340 30  0.0  -0 30  0.0   180.0", (-0.5, -19.5, 180, None)),
        ("TROP/STA_COORDINATES", "A 1 P 0.000 6378237.000 0.000 ITRF08", (0, 90, 100, None)),
    ],
)
def test_coordinates_in_each_spelling(tmp_path, block, row, expected):
    (tmp_path / "file").write_text(f"%=TRO\n+{block}\n ROOF {row}\n-{block}\n")
    (s,) = read_stations(Source(tmp_path / "file"))
    assert (s.latitude, s.longitude, s.height_m, s.height_msl_m) == expected


def test_codes_real_file(data):
    path = data / "formats/sinex_tro/cod0epnfin_2024014_tro_slice.tro"
    messages = list(read_messages(path, pytest.fail))
    assert (len(messages), messages[0].time) == (72, datetime(2024, 1, 14, 0, 29, 42, tzinfo=UTC))
    assert (messages[0].payload.ztd_m, messages[0].payload.gradient_east_m) == (2.3613, -0.001073)
    hofn = next(read_stations(Source(path)))
    assert (hofn.latitude, hofn.longitude) == pytest.approx((64.267294, 344.802085 - 360), abs=2e-6)
    assert hofn.height_m == pytest.approx(82.938, abs=0.04)


def test_eurefs_wrong_units_are_overruled(data):
    path = data / "formats/sinex_tro/eur0opsfin_2024014_07d_tro_slice.tro"
    row = next(read_rows(Source(path, pytest.fail)))
    assert (row.pwv_mm, values(row.messages[0])) == (8.031, {"ztd_m": 2.3165, "sigma_m": 0.0055})
    onsala = next(read_stations(Source(path)))
    assert onsala.height_m - onsala.height_msl_m == pytest.approx(45.608 - 9.068, abs=0.002)


@given(damaged(WITH_SLANTS.encode()))
def test_damage_is_reported_and_never_raised(tmp_path_factory, content):
    folder = tmp_path_factory.mktemp("sinex")
    messages, faults = read(folder, content)
    stations = list(read_stations(Source(folder / "file", faults.append)))
    assert len(messages) <= 7
    assert all(abs(station.latitude) <= 90 for station in stations)


@pytest.mark.parametrize(
    ("listed", "height_msl_m", "warning"),
    [
        ("19.000000 47.500000 200.000 156.000", 156, None),
        ("47.500000 19.000000 200.000", None, None),
        ("19.000000 48.500000 200.000 156.000", None, "SITE/ID is 111 km from X, Y and Z"),
        ("19.000000 47.500000 156.000", None, "SITE/ID is 156.0 m high; the 200.0 m of X, Y and Z is used"),
    ],
    ids=["alike", "latitude first", "elsewhere", "sea-level height"],
)
def test_site_id_is_held_against_x_y_and_z(tmp_path, listed, height_msl_m, warning):
    xyz = " ".join(f"{value:.4f}" for value in geodetic2ecef(47.5, 19.0, 200))
    blocks = {"SITE/ID": f"A 11111M001 P Roof {listed}", "TROP/STA_COORDINATES": f"A 1 P {xyz} ITRF20"}
    (tmp_path / "file").write_text(
        "".join(f"+{name}\n ROOF {row}\n-{name}\n" for name, row in blocks.items())
    )
    faults = []
    (s,) = read_stations(Source(tmp_path / "file", faults.append))
    assert (s.latitude, s.longitude, s.height_m, s.height_msl_m) == (47.5, 19.0, 200, height_msl_m)
    assert [warning in fault.cause for fault in faults] == [True] * bool(warning)


def test_a_replay_of_nevadas_layout_gives_the_files_own_pwv(tmp_path):
    row = " ROOF 24:200:{} 2660.0 3.0 370.0 0.30 0.2 -0.40 0.2 60.3 0.5 287.0"
    text = solution(NEVADA, NEVADA_HEADING, *map(row.format, (43200, 43500, 43800)))
    (tmp_path / "roof.trop").write_text(text.replace("ABC", "NGL"))
    (tmp_path / "list.csv").write_text("id,latitude,longitude,height_m\nROOF,1.3,103.8,60\n")
    (tmp_path / "c.toml").write_text('stations = "list.csv"\n[grid]\nenabled = false\n')
    config, out = tmp_path / "c.toml", tmp_path / "out"
    assert main(["replay", "--config", str(config), "--out", str(out), str(tmp_path / "roof.trop")]) == 0
    rows = csv.DictReader((out / "stations.csv").read_text().splitlines())
    assert [float(row["pwv_mm"]) for row in rows] == pytest.approx([60.3] * 3, abs=1)
    assert not (out / "rejected.jsonl").read_text()

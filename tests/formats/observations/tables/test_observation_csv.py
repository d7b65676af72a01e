from datetime import UTC, datetime

import pytest

from tests.formats.reading import read_text, values
from tropostream.formats.results.result_csv import csv_writer
from tropostream.records.errors import TropostreamError
from tropostream.records.estimates import STATION_COLUMNS

CLEAN = """time,station,ztd_mm,sigma_mm,temperature_c,pressure_hpa
2024-02-09T12:00:00Z,ROOF,2401.5,1.5,-9.9,999.9
2024-02-09T12:05:00Z,ROOF,2402.5,1.5,-9.8,1000.1
"""
SLANTS = """time,station,satellite,azimuth,elevation,wet_m
2024-02-09T12:00:00Z,ROOF,G01,3.141593,0.523599,0.2
2024-02-09T12:00:00Z,ROOF,G02,1.0,1.0,0.12
"""


def test_our_own_names_need_no_mapping(tmp_path):
    messages, faults = read_text(tmp_path, CLEAN)
    assert (len(messages), faults) == (4, [])
    assert values(messages[0]) == {"pressure_hpa": 999.9, "temperature_c": -9.9}
    assert values(messages[1]) == {"ztd_m": 2.4015, "sigma_m": 0.0015}


def test_a_spreadsheets_copy_gives_the_same(tmp_path):
    rows = CLEAN.partition("\n")[2].replace(",", ";").replace(".", ",").replace("2024-02-09T", "09.02.2024 ")
    text = f"Mérés\n\nTime (UTC);Site;ZTD [mm];Sigma (mm);Temp (°C);PRESSURE\n;;;;;\n{rows.replace('Z', '')}"
    assert read_text(tmp_path, text.replace("\n", "\r\n"), encoding="utf-16") == read_text(tmp_path, CLEAN)


def test_columns_and_units_are_mapped(tmp_path):
    text = "Tag,Zeit,P,T,U\n2024-02-09,13:00,29.92,68,0.5\n"
    with pytest.raises(TropostreamError, match=r"input\.columns"):
        read_text(tmp_path, text)
    (message,), _ = read_text(
        tmp_path,
        text,
        station="ROOF",
        time_zone="+01:00",
        columns={"date": "Tag", "time": "Zeit", "pressure": "P", "temperature": "T", "humidity": "U"},
        units={"pressure": "inHg", "temperature": "F", "humidity": "fraction"},
    )
    assert message.time == datetime(2024, 2, 9, 12, tzinfo=UTC)
    expected = {"pressure_hpa": 1013.2, "temperature_c": 20, "humidity_pct": 50}
    assert values(message) == pytest.approx(expected, abs=0.01)


def test_rows_of_slants_become_one_message(tmp_path):
    (message,), _ = read_text(tmp_path, SLANTS, angle_unit="rad")
    first, _ = message.payload.slants
    assert (first.azimuth_deg, first.elevation_deg) == pytest.approx((180, 30), abs=1e-3)


@pytest.mark.parametrize(
    ("text", "setting"),
    [
        (SLANTS, "input.angle_unit"),
        (CLEAN.replace("Z,", ","), "input.time_zone"),
        (CLEAN.replace("2024-02-09T", "02/09/2024 "), "input.date_order"),
        (CLEAN.replace("station", "place"), "input.station"),
        (CLEAN.replace("temperature_c", "temperature"), "input.units.temperature"),
    ],
)
def test_ambiguity_names_its_setting_once(tmp_path, text, setting):
    messages, (fault,) = read_text(tmp_path, text)
    assert not messages and setting in fault


@pytest.mark.parametrize("code", ["-99.9", "-999", "9999.0", "-9999.99", "NaN", "N/A", "", "-32768", "-55"])
def test_a_missing_value_is_no_number(tmp_path, code):
    text = f"{CLEAN}2024-02-09T12:10:00Z,ROOF,{code},{code},{code},990\n"
    messages, faults = read_text(tmp_path, text, missing=[-55])
    assert (list(map(values, messages[4:])), faults) == ([{"pressure_hpa": 990}], [])


def test_a_cut_anywhere_gives_only_true_records(tmp_path):
    whole, _ = read_text(tmp_path, CLEAN)
    for end in range(CLEAN.rindex("2024") + 1, len(CLEAN) - 1):
        messages, (fault,) = read_text(tmp_path, CLEAN[:end])
        assert messages == whole[:2] and fault.startswith("3: the file seems cut off")
    assert read_text(tmp_path, CLEAN[:-1]) == (whole, [])


def test_a_replays_table_reads_back(tmp_path):
    row = {"time": "2024-02-09T12:00:00Z", "station": "-A", "ztd_mm": 2400, "zwd_sigma_mm": 2, "pwv_mm": 15}
    with csv_writer(tmp_path / "stations.csv", STATION_COLUMNS) as write:
        write(dict.fromkeys(STATION_COLUMNS) | row)
    (message,), _ = read_text(tmp_path, (tmp_path / "stations.csv").read_text())
    assert (message.station, values(message)) == ("-A", {"ztd_m": 2.4, "sigma_m": 0.002})


@pytest.mark.parametrize("number", ['"2,401.5"', '"2.401,5"', "2 401.5"])
def test_thousands_may_be_marked(tmp_path, number):
    assert read_text(tmp_path, CLEAN.replace("2401.5", number)) == read_text(tmp_path, CLEAN)


def test_an_id_in_a_code_page_is_not_guessed(tmp_path):
    messages, faults = read_text(tmp_path, CLEAN.replace("ROOF", "КРЫША"), encoding="cp1251")
    assert not messages and "save the file as UTF-8" in faults[0]


def row(headings, cells):
    return f"time,station,{headings}\n2024-06-01T12:00:00Z,A,{cells}\n"


@pytest.mark.parametrize(
    ("headings", "cells", "expected", "ignored"),
    [
        ("pressure,station_pressure_hpa", "1015,979.6", {"pressure_hpa": 979.6}, "pressure"),
        ("epoch,id,ztd_mm", "1,7,2400", {"ztd_m": 2.4}, "epoch, id"),
        ("zenith_delay_mm,sigma_mm,rh_pct", "2400,1,50", {"humidity_pct": 50}, "zenith_delay_mm, sigma_mm"),
        ("zwd_sigma_mm,ztd_sigma_mm,ztd_mm", "3,1,2400", {"ztd_m": 2.4, "sigma_m": 0.001}, "zwd_sigma_mm"),
        ("temp_c,temp_f", "20.1,68.2", {"temperature_c": 20.1}, None),
    ],
)
def test_the_surer_column_wins_and_the_ignored_are_named(tmp_path, headings, cells, expected, ignored):
    (message,), faults = read_text(tmp_path, row(headings, cells))
    assert (message.station, values(message)) == ("A", expected)
    assert [fault.partition(";")[0] for fault in faults] == [f"None: columns ignored: {ignored}"] * bool(
        ignored
    )


def test_equal_claims_that_differ_are_a_question(tmp_path):
    text = row("pressure,press_hpa", "1015.0,979.6")
    messages, (fault,) = read_text(tmp_path, text)
    assert not messages and "pressure and press_hpa" in fault and "input.columns.pressure" in fault
    (message,), _ = read_text(tmp_path, text, columns={"pressure": "press_hpa"})
    assert values(message) == {"pressure_hpa": 979.6}


@pytest.mark.parametrize(
    ("headings", "cells", "is_doubted"),
    [
        ("ztd_mm,zhd_mm,zwd_mm", "2450,2270,180", False),
        ("ztd_mm,zhd_mm,zwd_mm", "2450,2270,2.4", True),
        ("zwd_mm,IWV (kg/m2)", "180,28.9", False),
        ("zwd_mm,pwv", "180,2.89", False),
        ("zwd_mm,pwv_cm", "180,-9.9", False),
        ("zwd_mm,pwv_mm", "2.4,28.9", True),
    ],
)
def test_a_table_is_checked_against_itself(tmp_path, headings, cells, is_doubted):
    (message,), faults = read_text(tmp_path, row(headings, cells))
    assert (bool(message.payload.doubt), len(faults)) == (is_doubted, is_doubted)


@pytest.mark.parametrize("time", ["1717243200", "1717243200.0", "1717243200000", "1717243200000000000"])
def test_a_posix_time_is_utc(tmp_path, time):
    (message,), _ = read_text(tmp_path, f"dateTime,station,ztd_mm\n{time},A,2400\n", time_zone="+02:00")
    assert message.time == datetime(2024, 6, 1, 12, tzinfo=UTC)


@pytest.mark.parametrize(
    ("time", "zone"), [("2024060112", "UTC"), ("1401278418", "GPS"), ("86400", "UTC"), ("1.71724E+09", "UTC")]
)
def test_other_counts_are_not_taken_for_posix_times(tmp_path, time, zone):
    messages, (fault,) = read_text(tmp_path, f"time,station,ztd_mm\n{time},A,2400\n", time_zone=zone)
    assert not messages and time in fault


def test_posix_seconds_as_numpy_writes_them(tmp_path):
    (message,), _ = read_text(tmp_path, "time,station,ztd_mm\n1.717243200000000000e+09,A,2400\n")
    assert message.time == datetime(2024, 6, 1, 12, tzinfo=UTC)


@pytest.mark.parametrize("code", ["999", "-99.9", "", "NaN"])
@pytest.mark.parametrize("last", [None, 55.0])
def test_a_dead_sensor_without_a_unit_costs_no_other_reading(tmp_path, code, last):
    cells = [code] * 250 + [last or code]
    rows = "".join(f"{1717243200 + 60 * index},A,999.0,{cell}\n" for index, cell in enumerate(cells))
    messages, faults = read_text(tmp_path, f"time,station,pressure,rh\n{rows}")
    found = [(message.payload.pressure_hpa, message.payload.humidity_pct) for message in messages]
    assert (found, faults) == ([(999.0, None)] * 250 + [(999.0, last)], [])

from datetime import UTC, datetime

import pytest
from pymap3d import geodetic2ecef

from tests.formats.reading import read_text, values
from tropostream.formats.observations.met.rinex_met import barometers
from tropostream.formats.observations.reader import read_messages
from tropostream.formats.station_list import read_stations
from tropostream.formats.text.source import Source
from tropostream.records.stations import Station


def header(types="HR PR TD", marker="roof", position=(0, 0, 0, 0)):
    names = types.split()
    rows = [
        ("     3.05           METEOROLOGICAL DATA", "RINEX VERSION / TYPE"),
        (marker, "MARKER NAME"),
        (f"{len(names):6}" + "".join(f"{name:>6}" for name in names[:9]), "# / TYPES OF OBSERV"),
        (" " * 6 + "".join(f"{name:>6}" for name in names[9:]), "# / TYPES OF OBSERV"),
        ("".join(f"{value:14.4f}" for value in position) + " PR", "SENSOR POS XYZ/H"),
        ("", "END OF HEADER"),
    ]
    return "".join(f"{content:60}{label}\n" for content, label in rows)


EPOCH = " 2024  2  9 12  0 18"
CLEAN = header() + f"{EPOCH}   68.6 1005.8  -19.8\n 2024  2  9 12  5 18   70.0 1005.7   -9.9\n"


def test_columns_follow_the_header_and_gps_time_becomes_utc(tmp_path):
    (first, second), faults = read_text(tmp_path, CLEAN)
    assert (first.station, first.time, faults) == ("ROOF", datetime(2024, 2, 9, 12, tzinfo=UTC), [])
    assert values(first) == {"pressure_hpa": 1005.8, "temperature_c": -19.8, "humidity_pct": 68.6}
    assert second.payload.temperature_c == -9.9


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("   68.6 -999.9    1.0", {"humidity_pct": 68.6, "temperature_c": 1.0}),
        ("   68.6           1.0", {"humidity_pct": 68.6, "temperature_c": 1.0}),
        ("   99.9  999.9 9999.9", {"humidity_pct": 99.9, "pressure_hpa": 999.9}),
        ("   68.6-9999.9-9999.9", {"humidity_pct": 68.6}),
        ("  999.9  999.9  999.9", None),
        ("    0.0    0.0    0.0", None),
    ],
)
def test_blanks_and_codes_are_no_readings(tmp_path, cells, expected):
    messages, faults = read_text(tmp_path, f"{header()}{EPOCH}{cells}\n")
    assert (list(map(values, messages)), faults) == ([expected] if expected else [], [])


def test_a_record_continues_on_the_next_line_and_rain_is_in_tenths(tmp_path):
    text = header("WS WD ZW ZD ZT HI HR TD RI PR") + EPOCH + "    1.0" * 8 + "\n       25.0  990.0\n"
    (message,), _ = read_text(tmp_path, text)
    assert (message.payload.rain_mm, message.payload.pressure_hpa) == (2.5, 990.0)


def test_a_cut_anywhere_gives_only_true_records(tmp_path):
    whole, _ = read_text(tmp_path, CLEAN)
    for end in range(CLEAN.rindex(" 2024") + 2, len(CLEAN) - 1):
        messages, (fault,) = read_text(tmp_path, CLEAN[:end])
        assert messages == whole[:1] and fault.startswith("8: ")


def test_the_file_name_gives_the_id_of_a_marker_named_for_its_town(tmp_path):
    messages, _ = read_text(tmp_path, CLEAN.replace("roof      ", "ZIMMERWALD"), name="zimm0400.24m")
    assert messages[0].station == "ZIMM"


def test_a_barometer_height_that_the_list_lacks_is_pointed_out(tmp_path):
    text = header(position=(0, 0, 0, 130))
    _, (fault,) = read_text(tmp_path, text, stations=[Station("ROOF", 47, 19, 142)])
    assert "-12.0 m" in fault and "sensor_height_m 130" in fault
    assert read_text(tmp_path, text, stations=[Station("ROOF", 47, 19, 142, 100, 88)]) == ([], [])


def test_an_impossible_barometer_height_is_named_and_the_readings_are_kept(tmp_path):
    text = header(position=(0, 6378237, 0, 100_000)) + CLEAN.removeprefix(header())
    messages, (fault,) = read_text(tmp_path, text)
    assert len(messages) == 2
    assert fault.startswith("5: SENSOR POS XYZ/H: 100000 is no height")


def test_real_files_give_a_message_for_each_row(data):
    faults = []
    messages = list(read_messages(data / "formats/rinex_met", faults.append))
    assert (len(messages), faults) == (1012, [])
    (bautzen,) = read_stations(next(data.glob("formats/rinex_met/BAUT*")))
    assert (bautzen.latitude, bautzen.longitude) == pytest.approx((51.19, 14.52), abs=0.01)


@pytest.mark.parametrize(
    ("stated_m", "expected_m", "verdict"),
    [(198, 198, None), (156, 200, "H is taken as above sea level"), (500, 500, "H is used")],
)
def test_the_barometers_height_is_held_against_its_coordinates(tmp_path, stated_m, expected_m, verdict):
    # The geoid is 44 m above the ellipsoid at Budapest.
    text = header(position=(*geodetic2ecef(47.5, 19.0, 200), stated_m))
    _, faults = read_text(tmp_path, text)
    assert [fault.rpartition("; ")[2] for fault in faults] == [verdict] * bool(verdict)
    assert dict(barometers(Source(tmp_path / "sample"))) == {"ROOF": pytest.approx(expected_m, abs=1)}

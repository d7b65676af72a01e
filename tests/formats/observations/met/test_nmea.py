from datetime import UTC, datetime

import pytest

from tests.formats.reading import read_text, values

XDR = "$WIXDR,P,1.0135,B,BARO,C,19.5,C,AIR,C,55.0,C,1,H,65.2,P,HUMI\n"
ZDA = "$GPZDA,120000.00,09,02,2024,00,00\n"
CLEAN = ZDA + XDR


@pytest.mark.parametrize(
    "before",
    [
        ZDA,
        "$GNRMC,120000,A,4728.9,N,01903.4,E,0.0,0.0,090224,,\n",
        "2024-02-09T13:00:00+01:00 ",
        "1707480000,",
        "\\s:roof,c:1707480000000*00\\",
    ],
)
def test_the_time_comes_from_the_logger_or_the_receiver(tmp_path, before):
    (message,), faults = read_text(tmp_path, before + XDR, station="ROOF")
    assert (message.station, message.time, faults) == ("ROOF", datetime(2024, 2, 9, 12, tzinfo=UTC), [])
    assert values(message) == {"pressure_hpa": 1013.5, "temperature_c": 19.5, "humidity_pct": 65.2}


def test_a_checksum_is_checked(tmp_path):
    sentence = "$IIXDR,P,1.02481,B,Barometer*29\n"
    messages, faults = read_text(tmp_path, ZDA + sentence.replace("481", "581") + sentence, station="A")
    assert [message.payload.pressure_hpa for message in messages] == [1024.81]
    assert faults == ["2: the checksum is wrong, or cut off"]


def test_other_temperatures_are_not_the_airs(tmp_path):
    text = ZDA + "$WIXDR,C,25.8,C,2,U,10.7,N,0\n$IIXDR,C,12.0,C,WATER\n"
    assert read_text(tmp_path, text, station="A") == ([], [])


@pytest.mark.parametrize(
    ("text", "station", "count", "cause"),
    [
        (CLEAN, None, 0, "set input.station"),
        (XDR, "A", 0, "1: no time"),
        (CLEAN + XDR, "A", 1, "3: no time"),
        (f"2024-02-09 12:00 {XDR}", "A", 0, "set input.time_zone"),
        (CLEAN[:-10], "A", 0, "2: the file is cut off"),
    ],
)
def test_nothing_is_guessed(tmp_path, text, station, count, cause):
    messages, (fault,) = read_text(tmp_path, text, station=station)
    assert len(messages) == count and cause in fault


def test_a_whole_sentence_needs_no_line_end(tmp_path):
    assert read_text(tmp_path, CLEAN.rstrip(), station="A") == read_text(tmp_path, CLEAN, station="A")

from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.formats.reading import read_text
from tropostream.formats.observations.reader import read_messages
from tropostream.formats.observations.soundings import wyoming_text
from tropostream.formats.text.source import Source

# The standard atmosphere, in which 850 hPa is at 1457 m and 700 hPa at 3012 m.
TEXT = """<H2>12345 ABC Somewhere Observations at 00Z 01 Mar 2020</H2>
   PRES   HGHT   TEMP   DWPT   RELH
    hPa     m      C      C      %
 1013.0      2
 1000.0    111   14.3  -20.0      8
  925.0    762   10.0            50
  850.0           5.5  -25.0      9
  700.0   3012   -4.6  -30.0     12
</PRE><H3>Station information and sounding indices</H3><PRE>
       Station number: 12345
     Station latitude: 45.00
    Station longitude: -10.50
"""
CSV = """time,longitude,latitude,pressure_hPa,geopotential height_m,temperature_C,dew point temperature_C,relative humidity_%
2020-02-29 23:15:00,-10.5,45.0,1000.0,  111, 14.3,-20.0, 8
2020-02-29 23:17:00,-10.4,45.0, 925.0,  762, 10.0,-9999, 0
2020-02-29 23:19:00,-10.3,45.0, 850.0,     ,  5.5,-25.0, 9
2020-02-29 23:24:00,-10.2,45.0, 700.0, 3012, -4.6,-30.0,12
"""  # noqa: E501
IGRA = """#XXM00012345 2020 03 01 00 2315    4 ncdc-gts           450000  -105000
21 -9999 100000B  111   143B-9999   343   300    50
10 -9999  92500   762B  100B-9999 -8888   300    50
10 -9999  85000 -9999    55B-9999   305   300    50
10 -9999  70000  3012B  -46B-9999   254   300    50
"""
LAUNCH = datetime(2020, 2, 29, 23, 15, tzinfo=UTC)
EACH = pytest.mark.parametrize("text", [TEXT, CSV, IGRA], ids=["text", "csv", "igra"])


def read(folder, text, encoding="utf-8"):
    (folder / "sounding").write_bytes(text.encode(encoding))
    faults = []
    return list(read_messages(folder, faults.append)), faults


@EACH
def test_levels_without_humidity_are_left_out_and_missing_heights_are_filled(tmp_path, text):
    (message,), faults = read(tmp_path, text)
    profile = message.payload
    assert (profile.latitude, profile.longitude, faults) == (45, -10.5, [])
    assert profile.time == (datetime(2020, 3, 1, tzinfo=UTC) if text is TEXT else LAUNCH)
    assert [level.dewpoint_c for level in profile.levels] == [-20, -25, -30]
    assert [level.height_msl_m for level in profile.levels] == pytest.approx([111, 1457.3, 3013.4], abs=1)


@EACH
def test_joined_files_saved_on_windows_give_each_sounding(tmp_path, text):
    messages, _ = read(tmp_path, text)
    assert read(tmp_path, (2 * f"{text}\n").replace("\n", "\r\n"), "utf-16") == (2 * messages, [])
    assert read(tmp_path, text.replace("\n", "\r")) == (messages, [])


@EACH
def test_a_file_cut_anywhere_gives_no_wrong_value(tmp_path, text):
    whole = read(tmp_path, text)[0][0].payload
    for length in range(len(text)):
        for message in read(tmp_path, text + text[:length])[0]:
            assert message.payload.longitude == whole.longitude
            assert {level.dewpoint_c for level in message.payload.levels} <= {-20, -25, -30}


@EACH
@given(share=st.floats(0, 1), junk=st.text("0123456789.-e ,:#<\nx", max_size=6))
def test_damage_spares_the_sounding_before_it(tmp_path_factory, text, share, junk):
    place = int(share * len(text))
    messages, _ = read(
        tmp_path_factory.mktemp("fuzz"), text + text[:place] + junk + text[place + len(junk) :]
    )
    assert messages[0].payload.levels[0].dewpoint_c == -20


@pytest.mark.parametrize("date", ["2020/02/29", "29.02.2020", "29 February 2020", "29-Feb-2020"])
def test_other_spellings_of_a_date_read_the_same(tmp_path, date):
    assert read(tmp_path, CSV.replace("2020-02-29", date)) == read(tmp_path, CSV)


def test_a_gap_in_the_first_rows_position_loses_nothing(tmp_path):
    (message,), _ = read(tmp_path, CSV.replace("-10.5", ""))
    assert (message.time, message.payload.longitude, len(message.payload.levels)) == (LAUNCH, -10.4, 3)


def test_igras_relative_humidity_stands_in_for_the_dew_point(tmp_path):
    """At 20 °C and 50%, tables give 9.3 °C."""
    (message,), _ = read(tmp_path, IGRA.replace("143B-9999   343", "200B  500 -9999"))
    assert message.payload.levels[0].dewpoint_c == pytest.approx(9.3, abs=0.1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CSV.replace("45.0", "-99.99"), "no position"),
        (CSV.replace("2020-02-29", "01/02/2020"), "set input.date_order"),
        (TEXT.partition("</PRE>")[0], "cut off"),
    ],
)
def test_a_sounding_without_a_sure_place_or_time_is_refused(tmp_path, text, cause):
    messages, faults = read(tmp_path, text)
    assert not messages and cause in faults[0].cause


@pytest.mark.parametrize(
    ("name", "count"),
    [("AUM00011035-data.txt.gz", 321), ("backup.txt", 59), ("oun_uwyo.html", 1), ("wyoming_sounding.csv", 1)],
)
def test_real_files_give_every_sounding(data, name, count):
    faults = []
    assert (len(list(read_messages(data / "formats/soundings" / name, faults.append))), faults) == (count, [])


def test_the_levels_hold_the_water_that_the_file_states(data):
    soundings = list(wyoming_text.read_soundings(Source(data / "tucson/soundings/sounding_201507.dat.gz")))
    assert soundings[0].launch_time == datetime(2015, 6, 30, 23, 15, tzinfo=UTC)
    for message, _, pwv_mm in soundings:
        height_m, _, celsius, dew = np.array(
            [list(dict(level).values()) for level in message.payload.levels]
        ).T
        density_kg_m3 = 611.2 * np.exp(17.67 * dew / (dew + 243.5)) / (461.5 * (celsius + 273.15))
        assert np.trapezoid(density_kg_m3, height_m) == pytest.approx(pwv_mm, rel=0.03)


PRESENT_PAGE = """<H1>Observations for Station 12345 at 00 UTC 03 Feb 2025</H1>
<H3>MADE UP</H3>
<BR/><I>Latitude: -33.250 Longitude: -70.500</I>
<PRE>
   PRES   HGHT   TEMP   DWPT   RELH
  950.0    520   18.0    9.0     56
  925.0                  8.0
  850.0          11.0    2.0     54
  700.0   3080    1.0  -12.0     37
</PRE>
<TABLE><TR>
<TD>PWAT</TD>
<TD>Precipitable Water</TD>
<TD style="text-align: right;">14.2</TD>
<TD>millimeter</TD></TR></TABLE>
"""


def test_wyomings_present_page(tmp_path):
    (tmp_path / "page").write_text(PRESENT_PAGE * 2)
    sounding, _ = wyoming_text.read_soundings(Source(tmp_path / "page"))
    payload = sounding.message.payload
    assert (sounding.message.station, payload.latitude, payload.longitude) == ("12345", -33.25, -70.5)
    assert (payload.time.isoformat(), sounding.pwv_mm) == ("2025-02-03T00:00:00+00:00", 14.2)
    assert [level.dewpoint_c for level in payload.levels] == [9, 2, -12]


def test_a_present_page_that_ends_within_its_table_is_refused(tmp_path):
    messages, (fault,) = read_text(tmp_path, PRESENT_PAGE.partition("  700.0")[0])
    assert not messages and "cut off" in fault


def test_igras_blank_fields_are_missing_values(tmp_path):
    coded = (
        "#XXM00012345 2025 02 03 00 9999    3 ncdc-gts ncdc-gts -332500  -705000\n"
        "21 -9999  95000B  520   180B-9999    90 -9999 -9999\n"
        "10 -9999  85000 -9999   110B  540 -9999 -9999 -9999\n"
        "10 -9999  70000  3080B   10B-9999   130 -9999 -9999\n"
    )
    blank = coded.replace("-9999", "     ").replace("9999", "    ")
    trimmed = "".join(f"{line.rstrip()}\n" for line in blank.splitlines())
    (message,), faults = expected = read_text(tmp_path, coded)
    assert (len(message.payload.levels), faults) == (3, [])
    assert read_text(tmp_path, blank) == read_text(tmp_path, trimmed) == expected

from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from hypothesis import given

from tests.damage import damaged
from tropostream.formats.observations.reader import Reader
from tropostream.formats.text.leap_seconds import read_leap_seconds
from tropostream.physics import timescales
from tropostream.physics.timescales import BUILT_IN_LEAP_SECONDS, gps_seconds, gps_to_utc
from tropostream.records.errors import ConfigError
from tropostream.settings.input import InputSettings

SYSTEM_LIST = Path("/usr/share/zoneinfo/leap-seconds.list")
LEAP = datetime(2040, 1, 1, tzinfo=UTC)


def ntp_s(time):
    return int(time.timestamp()) + 2_208_988_800


LIST = f"#@\t{ntp_s(LEAP + timedelta(days=180))}\n" + "".join(
    f"{ntp_s(time)}\t{lead_s + 19}\t# a leap\n" for time, lead_s in (*BUILT_IN_LEAP_SECONDS.steps, (LEAP, 19))
)


@pytest.fixture(autouse=True)
def _built_in_table():
    timescales._warn_of_expiry.cache_clear()
    yield
    timescales.use_leap_seconds(BUILT_IN_LEAP_SECONDS)


@pytest.mark.skipif(not SYSTEM_LIST.exists(), reason="tzdata's leap-seconds.list is not installed")
def test_the_built_in_table_is_that_of_the_iers():
    assert read_leap_seconds(SYSTEM_LIST).steps[:18] == BUILT_IN_LEAP_SECONDS.steps[:18]


def test_a_configured_list_brings_a_new_leap_second(tmp_path, caplog):
    (tmp_path / "list").write_bytes(LIST.replace("\n", "\r\n").encode("utf-16"))
    Reader(options=InputSettings(leap_seconds=tmp_path / "list"))
    assert gps_to_utc(LEAP + timedelta(seconds=17)) == LEAP - timedelta(seconds=1)
    assert gps_to_utc(LEAP + timedelta(seconds=19)) == LEAP
    assert gps_seconds(LEAP) - gps_seconds(LEAP - timedelta(seconds=1)) == 2
    assert not caplog.records


def test_data_past_the_expiry_warns_once(caplog):
    gps_to_utc(datetime(2024, 2, 9, tzinfo=UTC))
    assert not caplog.records
    for days in range(3):
        gps_to_utc(LEAP + timedelta(days=days))
    assert len(caplog.records) == 1 and "input.leap_seconds" in caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [(LIST[: LIST.index("\n", 200)], "cut off"), (LIST[2:], "list:1: not a line"), ("", "no expiry")],
)
def test_a_bad_list_is_refused(tmp_path, text, cause):
    (tmp_path / "list").write_text(text)
    with pytest.raises(ConfigError, match=cause):
        read_leap_seconds(tmp_path / "list")


def test_damage_never_loses_a_known_leap_second(tmp_path):
    @given(damaged(LIST.encode()))
    def check(content):
        (tmp_path / "list").write_bytes(content)
        with suppress(ConfigError):
            timescales.use_leap_seconds(read_leap_seconds(tmp_path / "list"))
        assert gps_to_utc(datetime(2024, 2, 9, 0, 0, 18, tzinfo=UTC)) == datetime(2024, 2, 9, tzinfo=UTC)

    check()

from contextlib import suppress
from datetime import UTC, datetime

import pytest
from hypothesis import given

from tests.formats.reading import damaged, read_text, values
from tropostream.formats.observations.reader import read_messages
from tropostream.formats.station_list import read_stations
from tropostream.records.errors import TropostreamError
from tropostream.records.messages import decode


def epoch(second, station, dry_m, wet_m, sigma_m=0.002):
    return (
        f"{second} 1.0e-01 {wet_m:.6e} {sigma_m:.6e} .Station.{station}.Trop.WetZ\n"
        f"{second} {dry_m:.6e} {dry_m:.6e} 0.0e+00 .Station.{station}.Trop.DryZ\n"
    )


CLEAN = "".join(
    epoch(second, "AAAA", 2.3, 0.1) + epoch(second, "bbbb", dry_m, 0.2)
    for second, dry_m in ((760_752_300, 2.101), (760_752_000, 2.1))
)


def test_a_real_file_gives_its_delay_and_place(data):
    faults = []
    (message,) = read_messages(data / "formats/gipsyx/gipsyx_tdp", faults.append)
    # 00:05 in GPS time, which was then 15 s ahead.
    assert not faults and message.time == datetime(2011, 12, 1, 0, 4, 45, tzinfo=UTC)
    expected = {"ztd_m": 2.3630022, "zhd_m": 2.2841402, "sigma_m": 0.0024213, "gradient_sigma_m": 0.0003579}
    assert values(message) == expected | {"gradient_north_m": -0.0001095, "gradient_east_m": 0.0001285}
    (station,) = read_stations(data / "formats/gipsyx/gipsyx_tdp")
    assert (station.latitude, station.longitude) == pytest.approx((38.9206, -77.0663), abs=1e-4)


def test_a_dry_delay_that_never_changes_is_not_passed_off_as_weather(tmp_path):
    messages, faults = read_text(tmp_path, CLEAN)
    assert not faults and [(m.station, m.payload.ztd_m, m.payload.zhd_m) for m in messages] == [
        ("AAAA", 2.4, None),
        ("AAAA", 2.4, None),
        ("BBBB", 2.3, 2.1),
        ("BBBB", 2.301, 2.101),
    ]


@pytest.mark.parametrize(
    ("text", "count", "fault"),
    [
        (epoch(0, "AAAA", 2.3, 0.1, sigma_m=0), 0, "None: AAAA has no estimate"),
        (CLEAN.splitlines()[0], 0, "None: AAAA has no Trop.DryZ"),
        (f"?{CLEAN[1:]}", 3, "1: not a row"),
        (CLEAN[:-3], 3, "8: '.Station.bbbb.Trop.Dr' is no known"),
    ],
)
def test_what_gives_no_delay_is_named(tmp_path, text, count, fault):
    messages, faults = read_text(tmp_path, text)
    assert len(messages) == count and faults[0].startswith(fault)


@given(damaged(CLEAN))
def test_what_survives_damage_is_valid(tmp_path_factory, text):
    with suppress(TropostreamError):
        messages, _ = read_text(tmp_path_factory.getbasetemp(), text)
        assert all(decode(message.topic, message.to_json()) == message for message in messages)

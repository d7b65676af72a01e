import json

import pytest

from tropostream.records.errors import MessageError
from tropostream.records.messages import decode

NOON = "2024-02-09T12:00:00Z"
RAY = {"satellite": "G01", "azimuth_deg": 10, "elevation_deg": 30}


def test_a_message_survives_the_wire_and_its_time_becomes_utc():
    message = decode("tropostream/v1/met/BUTE", '{"time": "2024-02-09T13:00:00+01:00", "pressure_hpa": 1001}')
    assert json.loads(message.to_json()) == {"time": NOON, "pressure_hpa": 1001}
    assert decode(message.topic, message.to_json()) == message


@pytest.mark.parametrize(
    ("topic", "payload", "reason"),
    [
        ("zenith/A", {"time": NOON, "ztd_m": 2400}, r"ztd_m: .* not 2400 \(the unit is metres\)"),
        ("zenith/A", {"time": NOON, "ztd_m": float("nan")}, "ztd_m: .*finite"),
        ("zenith/A", {"time": NOON, "ztd_m": True}, "ztd_m: .*number"),
        ("zenith/A", {"time": NOON}, "needs ztd_m or zwd_m"),
        ("zenith/A", {"time": NOON[:-1], "ztd_m": 2.4}, "time: .*timezone"),
        ("zenith/A", {"time": 1707480000, "ztd_m": 2.4}, "time: must be RFC 3339"),
        ("slants/A", {"time": NOON, "slants": [RAY]}, r"slants\[0\]: needs total_m or wet_m"),
        ("met/A", {"time": NOON, "pressure": 1000}, "needs one of pressure_hpa"),
        ("weather/A", {"time": NOON}, "the topic must be"),
        ("met/A/B", {"time": NOON}, "station id"),
    ],
)
def test_a_bad_message_is_refused_with_its_place_and_cause(topic, payload, reason):
    with pytest.raises(MessageError, match=reason):
        decode(f"tropostream/v1/{topic}", json.dumps(payload))


def test_a_producers_own_use_of_centre_and_issued_loses_no_message():
    payload = '{"time": "2024-02-09T12:00:00Z", "zwd_m": 0.1, "centre": [47, 19], "issued": 1707480000}'
    taken = decode("tropostream/v1/zenith/AAAA", payload).payload
    assert (taken.zwd_m, taken.centre, taken.issued) == (0.1, None, None)

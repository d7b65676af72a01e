import json
from datetime import UTC

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tropostream.formats.observations.message_log import from_line, to_line
from tropostream.formats.observations.reader import read_messages
from tropostream.records.errors import MessageError
from tropostream.records.messages import Message, station_id_fault
from tropostream.records.payloads import Met

LINE = '{"topic":"tropostream/v1/met/A","payload":{"time":"2024-02-09T12:00:00Z","pressure_hpa":990.5}}'
JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(),
    lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from(["time", "ztd_m", "slants"]), inner),
    max_leaves=6,
)


@given(
    st.text(min_size=1, max_size=8).filter(lambda text: not station_id_fault(text)),
    st.datetimes(timezones=st.just(UTC)).map(lambda time: time.replace(year=2024)),
    st.floats(-1e6, 1e6),
)
def test_a_line_reads_back_exactly(station, time, reading):
    message = Message(station, Met(time=time, temperature_c=reading))
    assert from_line(to_line(message)) == message


def test_a_payload_may_be_text():
    record = json.loads(LINE)
    assert to_line(from_line(json.dumps(record | {"payload": json.dumps(record["payload"])}))) == LINE


@given(st.sampled_from(["zenith", "slants", "met", "profile"]), JSON)
def test_any_other_json_is_a_message_error(kind, payload):
    with pytest.raises(MessageError):
        from_line(json.dumps({"topic": f"tropostream/v1/{kind}/A", "payload": payload}))


def test_bad_lines_are_reported_and_the_rest_go_on(tmp_path):
    lines = ["garbage", LINE, "", "[" * 100_000, LINE.replace("990.5", "NaN"), LINE, LINE[:50]]
    (tmp_path / "log").write_text("\n".join(lines))
    faults = []
    assert list(map(to_line, read_messages(tmp_path / "log", faults.append))) == [LINE, LINE]
    assert [fault.line for fault in faults] == [1, 4, 5, 7]
    assert faults[2].cause.startswith("pressure_hpa:")

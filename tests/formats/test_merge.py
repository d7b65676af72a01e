import gzip

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.builders import settings
from tropostream import read_epochs
from tropostream.formats.merge import MergedMessages, merge_messages
from tropostream.formats.observations.message_log import to_line
from tropostream.physics.timescales import utc
from tropostream.records.errors import ConfigError, TropostreamError
from tropostream.records.messages import Message
from tropostream.records.payloads import Zenith


def zenith(time_s, ztd_m=2.4, station="A"):
    return Message(station, Zenith(time=utc(time_s), ztd_m=ztd_m))


def save(path, messages):
    path.write_bytes(gzip.compress("".join(f"{to_line(message)}\n" for message in messages).encode()))
    return path


MESSAGES = st.builds(zenith, st.integers(0, 3), st.sampled_from([2.3, 2.4, 2.5]), st.sampled_from("AB"))


@given(st.lists(st.lists(MESSAGES, min_size=1, max_size=10), min_size=1, max_size=3))
def test_the_merge_is_a_stable_sort_of_the_distinct_messages(tmp_path_factory, files):
    folder = tmp_path_factory.getbasetemp()
    paths = [save(folder / f"merge{9 - number}", messages) for number, messages in enumerate(files)]
    everything = [message for messages in files for message in messages]
    expected = sorted(dict.fromkeys(everything), key=lambda message: message.time)
    with MergedMessages(paths) as merged:
        assert list(merged) == expected
        assert (len(merged), merged.duplicates) == (len(expected), len(everything) - len(expected))


def test_a_folder_is_read_by_name_and_strangers_are_skipped(tmp_path):
    (tmp_path / "b").mkdir()
    for name, ztd_m in [("c", 2.3), ("b/log", 2.5), ("a", 2.4), (".draft", 2.6)]:
        save(tmp_path / name, [zenith(0, ztd_m)])
    (tmp_path / "notes.txt").write_text("hello")
    faults = []
    assert [message.payload.ztd_m for message in merge_messages(tmp_path, faults.append)] == [2.4, 2.5, 2.3]
    assert [fault.path.name for fault in faults] == ["notes.txt"]


def test_a_named_file_must_exist_and_be_known(tmp_path):
    with pytest.raises(ConfigError, match="notes: no such file"):
        MergedMessages(tmp_path / "notes")
    (tmp_path / "notes").write_text("hello")
    with pytest.raises(TropostreamError, match="notes: not a known format"):
        MergedMessages(tmp_path / "notes")


def test_a_sounding_that_wyoming_lacks_is_named_as_that(data):
    with pytest.raises(TropostreamError, match=r"no_data\.txt: Wyoming's server had no sounding"):
        MergedMessages(data / "formats/soundings/wyoming_no_data.txt")


def test_epochs_come_from_a_file_in_any_order(tmp_path):
    path = save(tmp_path / "log", [zenith(301), zenith(300), zenith(1)])
    epochs = [(epoch.time, len(epoch.messages)) for epoch in read_epochs(str(path), settings())]
    assert epochs == [(utc(300), 2), (utc(600), 1)]


def test_a_producers_return_to_a_value_goes_last_and_a_mere_repeat_stays_in_place(tmp_path):
    for name, ztd_m in zip("abc", (2.3, 2.4, 2.3), strict=True):
        time = "2024-02-09T12:00:00Z"
        (tmp_path / name).write_text(f"time,station,ztd_m\n{time},A,{ztd_m}\n{time},B,2.5\n")
    with MergedMessages(tmp_path) as merged:
        assert [message.payload.ztd_m for message in merged] == [2.4, 2.5, 2.3]
        assert [message.payload.ztd_m for message in merged.with_returns()] == [2.3, 2.5, 2.4, 2.3]

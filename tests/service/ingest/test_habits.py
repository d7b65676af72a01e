"""The clock is a number here: epoch `n` ends at 300 n, and its messages come at that time."""

import pytest

from tropostream.service.ingest.admission import Accepted
from tropostream.service.ingest.habits import PromptCloser
from tropostream.settings.estimation import EpochSettings

DELAYS = "A", "B", "C"


def send(closer, epoch, messages, after_s=0.0):
    """A message is a station, and then its kind unless that is slants. Returns the epoch that closes."""
    for message in messages:
        station, _, kind = message.partition(" ")
        accepted = Accepted(station, kind or "slants", 300 * epoch, kind in ("", "zenith"))
        closer.hear([accepted], 300 * epoch + after_s)
    end_s = closer.next_ready(300 * epoch + after_s)
    return end_s and end_s // 300


def wait_s(closer, epoch, messages):
    """How long after these messages their epoch closes."""
    waited_s = (
        0 if send(closer, epoch, messages) else next(s for s in range(1, 99) if send(closer, epoch, [], s))
    )
    assert closer.closed_until_s == 300 * epoch
    send(closer, epoch, [], 100)
    return waited_s


def used_to(messages, **settings):
    closer = PromptCloser(EpochSettings(**settings), "ABC")
    for epoch in 1, 2, 3:
        wait_s(closer, epoch, messages)
    return closer


@pytest.mark.parametrize("settle_s", [2, 7])
def test_the_wait_ends_after_two_epochs_and_returns_when_a_station_is_missing(settle_s):
    closer = PromptCloser(EpochSettings(settle_s=settle_s), "ABC")
    waits_s = [wait_s(closer, n, sent) for n, sent in enumerate([DELAYS] * 3 + ["AB", DELAYS], 1)]
    assert waits_s == [settle_s, settle_s, 0, settle_s, 0]


@pytest.mark.parametrize("follower", ["B met", "B", "B zenith"])
def test_what_usually_follows_is_awaited(follower):
    closer = used_to([*DELAYS, follower])
    assert send(closer, 4, DELAYS) is None
    assert send(closer, 4, [follower], 1.5) == 4
    assert wait_s(closer, 5, DELAYS) == 2
    assert send(closer, 6, DELAYS) is None


def test_several_instants_are_awaited_in_any_order():
    closer = PromptCloser(EpochSettings(), "AB")
    for end_s in 300, 600, 900:
        for before_s in 120, 0, 60:
            assert closer.next_ready(end_s) is None
            closer.hear([Accepted(station, "zenith", end_s - before_s, True) for station in "AB"], end_s)
        assert closer.next_ready(end_s + 2 * (end_s < 900)) == end_s


def test_a_slower_sensor_is_awaited_only_when_it_is_due():
    closer = PromptCloser(EpochSettings(), "ABC")
    for epoch in range(1, 8):
        wait_s(closer, epoch, [*DELAYS, "A met"] if epoch % 3 == 1 else DELAYS)
    assert [wait_s(closer, epoch, DELAYS) for epoch in (8, 9, 10)] == [0, 0, 2]


@pytest.mark.parametrize(("after_s", "then_s"), [(1.5, 2), (60, 0)])
def test_a_surprise_is_expected_next_time_if_the_wait_would_have_caught_it(after_s, then_s):
    closer = used_to(DELAYS)
    assert send(closer, 4, DELAYS) == 4
    send(closer, 4, ["C met"], after_s)
    assert wait_s(closer, 5, DELAYS) == then_s


def test_a_station_that_has_gone_is_given_up_until_it_is_back():
    closer = used_to(DELAYS)
    assert [wait_s(closer, epoch, "AB") for epoch in range(4, 19)] == [2] * 13 + [0, 0]
    wait_s(closer, 19, DELAYS)
    assert wait_s(closer, 20, "AB") == 2


def test_an_outage_gives_nobody_up():
    closer = used_to(DELAYS)
    assert wait_s(closer, 100, "AB") == 2
    assert wait_s(closer, 101, "AB") == 2


def test_files_that_are_still_being_read_are_awaited():
    closer = used_to(DELAYS)
    closer.has_backlog = True
    assert send(closer, 4, DELAYS) is None
    closer.has_backlog = False
    assert send(closer, 4, []) == 4


def test_a_result_that_cannot_be_revised_and_an_export_keep_the_wait():
    assert wait_s(used_to(DELAYS, revise_s=0), 4, DELAYS) == 2
    closer = used_to(DELAYS)
    assert (send(closer, 4, DELAYS), closer.complete_until_s) == (4, 900)
    assert (send(closer, 4, [], 2), closer.complete_until_s) == (None, 1200)


def test_an_epoch_that_a_restart_found_open_keeps_the_wait():
    closer = PromptCloser(EpochSettings(), "ABC", closed_until_s=900)
    for station in DELAYS:
        closer.note(station, 1200, 1200)
    assert wait_s(closer, 4, []) == 2

import pytest

from tests.builders import at, message
from tropostream.estimation.epochs.closing import EpochCloser
from tropostream.estimation.epochs.grouping import group_epochs
from tropostream.settings.estimation import EpochSettings


def closer_after_roll_call(stations="ABC", revise_s=0):
    closer = EpochCloser(EpochSettings(revise_s=revise_s), stations)
    for station in stations:
        closer.note(station, 300, 0)
    return closer


def drain(closer, now_s):
    return list(iter(lambda: closer.next_ready(now_s), None))


def test_an_epoch_holds_its_end_but_not_its_start_and_met_waits_for_a_delay():
    messages = [message("zenith", "A", minutes, zwd_m=0.1) for minutes in (0, 0.1, 5)]
    messages += [message("met", "A", 7, pressure_hpa=1000), message("zenith", "A", 14, zwd_m=0.1)]
    epochs = [(epoch.time, len(epoch.messages)) for epoch in group_epochs(messages, 300)]
    assert epochs == [(at(0), 1), (at(5), 2), (at(15), 2)]


def test_an_epoch_closes_at_once_when_every_station_has_passed_it():
    closer = closer_after_roll_call()
    for station in "ABC":
        assert drain(closer, 0) == []
        closer.note(station, 600, 0)
    assert drain(closer, 0) == [300]
    assert closer.is_late(300)
    assert not closer.is_late(301)


def test_a_complete_epoch_closes_after_a_short_quiet():
    closer = closer_after_roll_call()
    assert (drain(closer, 1), drain(closer, 2)) == ([], [300])


def test_a_station_is_awaited_until_it_is_overdue_by_its_own_rhythm():
    closer = closer_after_roll_call()
    for time_s, stations in ((600, "ABC"), (900, "AB")):
        for station in stations:
            closer.note(station, time_s, time_s - 300 + (90 if station == "C" else 0))
    assert drain(closer, 700) == [300, 600]
    assert drain(closer, 390 + 390 + 31) == [900]


@pytest.mark.parametrize("revise_s", [0, None])
def test_a_racing_clock_closes_nothing_for_the_others_even_when_all_pause(revise_s):
    closer = closer_after_roll_call(revise_s=revise_s)
    for time_s in range(86_400, 96_000, 300):
        closer.note("C", time_s, 1)
    assert drain(closer, 1000) == [300]
    assert not closer.is_late(600)


def test_the_first_station_heard_does_not_close_the_first_epoch():
    closer = EpochCloser(EpochSettings(), "ABC")
    for time_s in (300, 600, 900):
        closer.note("A", time_s, 0)
    assert (drain(closer, 5), drain(closer, 11)) == ([], [300, 600, 900])


def test_one_survivor_waits_for_the_others_once_and_then_carries_on_alone():
    closer = closer_after_roll_call()
    closer.note("A", 600, 300)
    assert drain(closer, 303) == [300]
    closer.note("A", 900, 600)
    assert drain(closer, 603) == [600, 900]


def test_a_survivor_that_sends_daily_is_not_held_up_for_ever():
    closer = closer_after_roll_call()
    for time_s in (86_400, 2 * 86_400):
        closer.note("A", time_s, time_s)
    assert drain(closer, time_s + 3)[-1] == time_s


def test_after_a_restart_a_station_is_awaited_by_its_old_rhythm():
    closer = EpochCloser(EpochSettings(revise_s=0), "ABC", closed_until_s=600)
    closer.recall([(station, time_s, 1e9 + time_s) for time_s in (300, 600) for station in "ABC"], 0)
    for station in "AB":
        closer.note(station, 900, 0)
    assert (drain(closer, 329), drain(closer, 331)) == ([], [900])


def test_a_silent_week_is_not_taken_for_the_stations_rhythm():
    closer, week_s = closer_after_roll_call(), 7 * 86_400
    for station in "ABC":
        closer.note(station, week_s, week_s)
    for time_s in range(week_s + 300, week_s + 3 * 3600 + 1, 300):
        closer.note("A", time_s, time_s)
    assert drain(closer, time_s + 3)[-1] == time_s


def test_with_revising_an_epoch_waits_for_nobody_who_is_missing_but_is_not_yet_complete():
    closer = closer_after_roll_call("ABCDE", revise_s=None)
    assert drain(closer, 2) == [300]
    for station in "ABCDE":
        closer.note(station, 600, 300)
    for station in "AB":
        closer.note(station, 900, 600)
    assert (drain(closer, 601), drain(closer, 602), closer.complete_until_s) == ([600], [900], 600)
    for station in "CDE":
        closer.note(station, 900, 610)
    assert (drain(closer, 612), closer.complete_until_s) == ([], 900)


def test_with_revising_an_epoch_still_waits_for_its_own_last_samples():
    closer = closer_after_roll_call(revise_s=None)
    for time_s in range(330, 601, 30):
        assert 600 not in drain(closer, time_s)
        for station in "AB":
            closer.note(station, time_s, time_s)
    assert drain(closer, 602) == [600]


def test_a_minority_cannot_lead_so_far_that_the_others_are_too_old():
    closer = closer_after_roll_call("ABCDE", revise_s=900)
    for time_s in range(600, 9000, 300):
        closer.note("A", time_s, 1)
        closer.note("B", time_s, 1)
    assert drain(closer, 5) == [300, 600, 900, 1200]

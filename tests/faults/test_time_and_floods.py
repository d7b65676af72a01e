"""Clocks are wrong, a station floods, or the whole network is silent."""

import json
import time
from datetime import UTC, datetime, timedelta

from tests.faults.trial import weather
from tests.service import rig
from tropostream.service.ingest.rate_limit import MAX_MESSAGES_PER_MINUTE

EPOCHS = range(16)
YEAR_S = 365 * 86_400


def test_the_clock_steps_both_ways(trial, undisturbed):
    clock = trial.folder / "clock"

    def set_clock(posix_s):
        clock.with_suffix(".new").write_text(str(posix_s - time.time()))
        clock.with_suffix(".new").replace(clock)

    now_s = rig.at(EPOCHS[-1]).timestamp()
    set_clock(now_s)
    trial.start(clock_file=clock)
    messages = weather(EPOCHS)
    for part, step_s in enumerate((0, -86_400, 7200, -YEAR_S)):
        set_clock(now_s + step_s)
        trial.publish(messages[13 * part : 13 * part + 13])
        trial.wait_for(min(13 * (part + 1) // 3 - 1, EPOCHS[-1]))
    assert trial.outcome() == undisturbed(EPOCHS)
    assert trial.count("dead_letters") == 0


def test_a_station_a_year_in_the_future(trial, undisturbed):
    payload = {"time": (datetime.now(UTC) + timedelta(days=365)).isoformat(), "zwd_m": 0.1}
    trial.start()
    trial.publish([("tropostream/v1/zenith/AAAA", json.dumps(payload))])
    trial.feed(EPOCHS)
    assert trial.outcome() == undisturbed(EPOCHS)
    assert trial.select("SELECT cause FROM dead_letters") == [("future",)]


def test_a_flood_is_cut_off_and_harms_nobody_else(trial, undisturbed):
    # Rain of a day to come: it is journalled, and no epoch here takes it.
    rain = [{"time": rig.at(288).isoformat(), "rain_mm": n / 1000} for n in range(2000)]
    flood = [("tropostream/v1/met/AAAA", json.dumps(reading)) for reading in rain]
    trial.start()
    for epoch in EPOCHS:
        trial.publish(flood[epoch :: len(EPOCHS)] + weather([epoch]))
    trial.wait_for(EPOCHS[-1])
    assert trial.outcome() == undisturbed(EPOCHS)
    assert trial.count("journal WHERE NOT is_delay") == MAX_MESSAGES_PER_MINUTE
    excess = len(flood) - MAX_MESSAGES_PER_MINUTE
    assert trial.select("SELECT cause, deliveries FROM dead_letters") == [("flood", excess)]


def test_the_network_returns_after_a_week_one_station_at_a_time(trial, undisturbed):
    after = range(7 * 288, 7 * 288 + 12)
    trial.edit("[epochs]", "[epochs]\ntimeout_s = 4")
    trial.start()
    trial.feed(EPOCHS[:4])
    time.sleep(6)
    trial.wait(lambda: not trial.faults())
    first, *others = rig.STATIONS
    trial.publish(weather(after, [first]))
    time.sleep(0.5)
    trial.feed(after, others)
    assert trial.outcome() == undisturbed((*EPOCHS[:4], *after))

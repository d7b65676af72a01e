"""The daemon dies, or finds its files damaged."""

import math
import random
import resource
import signal
import sqlite3
import time
from contextlib import closing

import pytest

from tests.faults import child
from tests.faults.trial import IS_CAMPAIGN, weather
from tests.service import rig
from tropostream.service.stepping.stepper import MOST_DEATHS
from tropostream.service.storage import progress
from tropostream.service.storage.results import Store

EPOCHS = range(16)


@pytest.mark.parametrize("checkpoint_interval_s", [0, 0.1])
def test_sigkill_at_random_moments(trial, undisturbed, checkpoint_interval_s):
    kills, chance = 50 if IS_CAMPAIGN else 4, random.Random(checkpoint_interval_s)
    trial.edit("checkpoint_interval_s = 0", f"checkpoint_interval_s = {checkpoint_interval_s}")
    trial.start()
    trial.kill()
    with_work_in_hand = 0
    for kill in range(kills):
        trial.publish(weather(range(4 * kill, 4 * kill + 4)))
        if chance.random() < 0.2:
            trial.launch()
            time.sleep(chance.uniform(0, 0.3))
        else:
            # Counted from the subscription, so that a slow machine is not only killed while starting.
            trial.start()
            time.sleep(chance.uniform(0, 0.3))
        trial.kill()
        with_work_in_hand += trial.count("health") < 4 * kill + 4 or trial.count("outbox") > 0
    print(f"{with_work_in_hand} of {kills} kills left work in hand")
    trial.start()
    trial.wait_for(4 * kills - 1)
    assert trial.outcome() == undisturbed(range(4 * kills))
    assert trial.count("dead_letters") == 0


def test_a_slow_station_is_still_awaited_after_a_crash(final_trial, undisturbed):
    trial, (*prompt, slow) = final_trial, rig.STATIONS
    trial.start()
    trial.feed(EPOCHS[:4])
    trial.kill()
    trial.start()
    trial.publish(weather([4], prompt))
    time.sleep(2)  # longer than a station that was never heard is awaited
    trial.publish(weather([4], [slow]))
    trial.feed(EPOCHS[5:])
    assert trial.outcome() == undisturbed(EPOCHS)


def test_sigkill_at_each_stage_of_a_checkpoint(trial, undisturbed):
    trial.start()
    trial.feed(EPOCHS[:2])
    trial.stop()
    trial.publish(weather(EPOCHS[2:]))
    for stage in child.CHECKPOINT_STAGES:
        trial.launch(die_at=stage)
        assert trial.exit_code() == -signal.SIGKILL
    trial.start()
    trial.wait_for(EPOCHS[-1])
    assert trial.outcome() == undisturbed(EPOCHS)
    assert not trial.events("checkpoint unusable")


@pytest.mark.parametrize("pattern", ["checkpoint", "checkpoint*"], ids=["newest", "all"])
def test_damaged_checkpoints(trial, undisturbed, pattern):
    trial.start()
    trial.feed(EPOCHS[:4])
    trial.stop()
    damaged = list(trial.state.glob(pattern))
    for path in damaged:
        path.write_bytes(path.read_bytes()[:-9])
    trial.start()
    trial.feed(EPOCHS[4:])
    assert trial.outcome() == undisturbed(EPOCHS)
    assert len(trial.events("checkpoint unusable")) == len(damaged)
    assert len(trial.events("resumed")) == (len(damaged) == 1)


def test_no_alert_stays_open_when_the_checkpoints_and_the_journals_start_are_lost(trial):
    trial.start()
    trial.feed(EPOCHS[:5])
    before = {alert["id"] for alert in trial.outcome().alerts if alert["rule"] == "humid"}
    assert len(before) == trial.count("alerts WHERE resolved_s IS NULL") == 3
    trial.stop()
    for path in trial.state.glob("checkpoint*"):
        path.unlink()
    with closing(sqlite3.connect(trial.state / "tropostream.sqlite")) as db, db:
        db.execute("PRAGMA foreign_keys = ON")
        db.execute("DELETE FROM journal WHERE time_s < ?", (rig.at(4).timestamp(),))
        db.execute("DELETE FROM epochs WHERE epoch_s < ?", (rig.at(4).timestamp(),))
    trial.start()
    trial.feed(EPOCHS[5:11])
    states = {}
    for alert in trial.outcome().alerts:
        states.setdefault(alert["id"], []).append(alert["state"])
    assert before == set(states)
    assert all(story == ["firing", "resolved"] for story in states.values())
    assert trial.count("alerts WHERE resolved_s IS NULL") == 0


def test_a_checkpoint_from_a_later_release_is_refused_and_left_alone(trial):
    trial.start()
    trial.feed(EPOCHS[:2])
    trial.stop()
    path = trial.state / "checkpoint"
    path.write_bytes(later := path.read_bytes().replace(b"checkpoint 2", b"checkpoint 3", 1))
    trial.launch()
    assert trial.exit_code() == 1
    assert "upgrade tropostream" in trial.log.read_text().splitlines()[-1]
    assert path.read_bytes() == later


def test_a_second_daemon_is_refused(trial, undisturbed):
    trial.start()
    trial.publish(weather(EPOCHS))
    second = child.start(trial.config, trial.folder / "second.log")
    second.join(rig.DEADLINE_S)
    assert second.exitcode == 1
    assert "another daemon" in (trial.folder / "second.log").read_text()
    trial.wait_for(EPOCHS[-1])
    assert trial.outcome() == undisturbed(EPOCHS)


def test_a_disk_that_takes_no_more(trial, undisturbed):
    trial.start()
    trial.feed(EPOCHS[:4])
    limits = resource.prlimit(trial.daemon.pid, resource.RLIMIT_FSIZE)
    # The second time, it dies first: only a message that it did not acknowledge can come again.
    for epochs, dies in ((EPOCHS[4:10], False), (EPOCHS[10:], True)):
        resource.prlimit(trial.daemon.pid, resource.RLIMIT_FSIZE, (0, limits[1]))
        trial.publish(weather(epochs))
        trial.wait(lambda: "storage" in trial.faults())
        assert rig.get(f"{trial.url}/readyz")[0] == 503
        assert trial.count("journal") == 3 * epochs[0]
        if dies:
            trial.kill()
            trial.start()
        else:
            resource.prlimit(trial.daemon.pid, resource.RLIMIT_FSIZE, limits)
        trial.wait_for(epochs[-1])
        trial.wait(lambda: not trial.faults())
    assert trial.outcome() == undisturbed(EPOCHS)


def test_an_engine_error_costs_its_epoch_once(trial, undisturbed):
    trial.edit("checkpoint_interval_s = 0", "checkpoint_interval_s = 900")
    trial.start(failing_time=rig.at(5))
    trial.feed(EPOCHS[:9])
    trial.kill()
    trial.start(failing_time=rig.at(5))
    trial.feed(EPOCHS[9:])
    assert trial.outcome() == undisturbed((*EPOCHS[:5], *EPOCHS[6:]))
    assert len(trial.events("epoch skipped")) == 1


def test_an_epoch_that_keeps_killing_the_process_is_set_aside(trial, undisturbed):
    trial.start()
    trial.feed(EPOCHS[:3])
    trial.stop()
    trial.publish(weather(EPOCHS[3:]))
    for _ in range(MOST_DEATHS):
        trial.launch(fatal_time=rig.at(5))
        assert trial.exit_code() == -signal.SIGKILL
    trial.start(fatal_time=rig.at(5))
    trial.wait_for(EPOCHS[-1])
    assert trial.outcome() == undisturbed((*EPOCHS[:5], *EPOCHS[6:]))
    assert trial.faults()["skipped"] == "the epoch 2024-02-09T12:25:00Z: the daemon died 5 times in its step"


def test_sigkill_with_revisions_under_way(revising_trial, undisturbed):
    """Each round brings four epochs of wrong first values from one station, and mends the four before."""
    trial, kills, chance = revising_trial, 50 if IS_CAMPAIGN else 6, random.Random(0)
    first, *others = rig.STATIONS
    trial.edit("[epochs]", "[epochs]\nrevise_share = 1")
    trial.start()
    in_a_pass = 0
    for kill in range(kills):
        epochs = range(4 * kill, 4 * kill + 4)
        trial.publish([m for e in epochs for m in (rig.zenith(first, e, 0.139), *weather([e], others))])
        trial.wait_for(epochs[-1])
        before = trial.select("SELECT sum(revisions) FROM epochs")
        trial.publish(weather(range(max(4 * kill - 4, 0), 4 * kill), [first]))
        if kill:
            deadline_s = time.monotonic() + rig.DEADLINE_S
            while trial.select("SELECT sum(revisions) FROM epochs") == before:
                assert time.monotonic() < deadline_s
            time.sleep(chance.uniform(0, 0.1))
        trial.kill()
        in_a_pass += Store(trial.state).read(progress.first_pending_s) < math.inf
        trial.start()
        trial.wait(lambda: rig.has_converged(trial.settings))
    print(f"{in_a_pass} of {kills} kills came during a revision")
    trial.publish(weather(epochs, [first]))
    trial.wait(lambda: trial.count("journal") == 4 * 4 * kills)
    assert trial.outcome() == undisturbed(range(4 * kills))


def test_sigkill_at_each_stage_of_a_revisions_checkpoint(revising_trial, undisturbed):
    trial, (slow, *others) = revising_trial, rig.STATIONS
    trial.start()
    trial.publish(weather(EPOCHS[:8]))
    trial.feed(EPOCHS[8:], others)
    trial.stop()
    for stage, epochs in (("written", EPOCHS[8:10]), ("synced", EPOCHS[10:12]), ("renamed", EPOCHS[12:])):
        trial.publish(weather(epochs, [slow]))
        trial.launch(die_at=stage)
        assert trial.exit_code() == -signal.SIGKILL
    trial.start()
    trial.wait(lambda: trial.count("journal") == 3 * len(EPOCHS))
    assert trial.outcome() == undisturbed(EPOCHS)

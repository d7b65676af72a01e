import json
import sqlite3
from contextlib import closing
from datetime import timedelta

import pytest

from tests.service.rig import START
from tropostream.service.connections.mqtt import Delivery
from tropostream.service.ingest.admission import Admission
from tropostream.service.storage import progress
from tropostream.service.storage.schema import migrate
from tropostream.settings.estimation import EpochSettings

NOW_S = START.timestamp() + 86_400


@pytest.fixture
def db():
    with closing(sqlite3.connect(":memory:")) as connection:
        migrate(connection, None)
        yield connection


def delays(station, count, step_s, padding=""):
    times = (START + timedelta(seconds=n * step_s) for n in range(count))
    payloads = (json.dumps({"time": time.isoformat(), "zwd_m": 0.1}) + padding for time in times)
    return [Delivery(f"tropostream/v1/zenith/{station}", payload.encode()) for payload in payloads]


def admission(db, is_late=False):
    if is_late:
        progress.move_mark(db, "frozen", START.timestamp() + 7200)
        db.commit()
    return Admission({"A", "B"}, EpochSettings())


@pytest.mark.parametrize("is_late", [False, True])
def test_a_backlog_of_an_hour_at_one_hertz_is_kept_whole(db, is_late):
    outcome = admission(db, is_late).admit(db, delays("A", 3600, 1), NOW_S)
    assert len(outcome.accepted) + sum(letter.cause == "late" for letter in outcome.dead_letters) == 3600


def test_a_restart_gives_a_flood_no_new_allowance_and_others_keep_theirs(db):
    flood = delays("A", 1000, 0.01)
    admission(db).admit(db, flood[:500], NOW_S)
    admission(db).admit(db, flood[500:] + delays("B", 60, 1), NOW_S)
    assert dict(db.execute("SELECT station, count(*) FROM journal GROUP BY station")) == {"A": 600, "B": 60}


def test_large_messages_meet_the_limit_on_bytes(db):
    assert len(admission(db).admit(db, delays("A", 30, 1, " " * 100_000), NOW_S).accepted) == 10


@pytest.mark.parametrize("station", ["A", "unlisted", "no/topic"])
def test_a_flood_of_dead_letters_is_cut_off_too(db, station):
    rules, flood = admission(db, is_late=True), delays(station, 1000, 0.01)
    for batch in (flood[:500], flood[500:]):
        rules.admit(db, batch, NOW_S)
        rules.letters.settle()
    assert db.execute("SELECT count(*), sum(deliveries) FROM dead_letters").fetchone() == (601, 1000)


def test_a_transaction_that_is_tried_again_counts_once(db):
    rules = admission(db, is_late=True)
    for _ in range(3):
        db.rollback()
        outcome = rules.admit(db, delays("A", 500, 0.01), NOW_S)
    assert {letter.cause for letter in outcome.dead_letters} == {"late"}

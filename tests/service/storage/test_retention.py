import json
import time
from contextlib import asynccontextmanager

import pytest

from tests.service.rig import at, configure, select, traffic, zenith
from tropostream.formats.results.checkpoint import Checkpoint, write_checkpoint
from tropostream.records.estimates import Snapshot
from tropostream.service.connections.mqtt import Delivery
from tropostream.service.ingest.admission import Admission
from tropostream.service.monitoring.metrics import Metrics
from tropostream.service.monitoring.status import Status
from tropostream.service.storage import outbox, progress
from tropostream.service.storage.database import Database
from tropostream.service.storage.export_ledger import Entry, ledger_path, write_ledger
from tropostream.service.storage.retention import Retention
from tropostream.settings import load_settings
from tropostream.settings.estimation import EpochSettings

DAY = 288
"""In epochs."""


def end_s(day):
    return int(at(day * DAY).timestamp())


def met(day):
    return "tropostream/v1/met/AAAA", json.dumps({"time": at(day * DAY).isoformat(), "rain_mm": 5}).encode()


class Storage:
    """A database with an epoch on each of the days 0 to 10."""

    def __init__(self, settings, database):
        self.settings, self.transact, self.metrics = settings, database.transact, Metrics()
        self.prune = Retention(settings, database, self.metrics, ["influxdb"]).prune

    async def admit(self, messages, day=10):
        admission = Admission({"AAAA", "BBBB", "C, =é"}, EpochSettings(max_future_s=1e9))
        await self.transact(admission.admit, [Delivery(*message) for message in messages], end_s(day))

    async def execute(self, query, *values):
        await self.transact(lambda db: db.execute(query, values).fetchall())

    def save(self, *days):
        for day in days:
            write_checkpoint(
                self.settings.storage.directory / "checkpoint", Checkpoint(end_s(day), Snapshot())
            )

    def column(self, query):
        return [value for (value,) in select(self.settings, query)]

    def days(self, table, column="epoch_s"):
        return [
            (s - end_s(0)) / 86_400 for s in self.column(f"SELECT DISTINCT {column} FROM {table} ORDER BY 1")
        ]

    def pruned(self, table):
        return self.metrics.registry.get_sample_value("tropostream_pruned_rows_total", {"table": table})


@asynccontextmanager
async def storing(folder, limits):
    settings = load_settings(configure(folder, "mqtt://127.0.0.1", more=f"[storage]\n{limits}"))
    async with Database(settings.storage.directory, Status()) as database:
        storage = Storage(settings, database)
        await storage.execute("PRAGMA synchronous = OFF")
        for day in range(11):
            await storage.admit([*traffic([day * DAY]), met(day)], day)
            await storage.transact(progress.close, [end_s(day)], end_s(day), end_s(day), 10_800)
            await storage.execute("INSERT INTO health VALUES (?, '{}')", end_s(day))
            await storage.execute("INSERT INTO station_estimates VALUES (?, 'AAAA', '{}')", end_s(day))
            await storage.execute("INSERT INTO fields VALUES (?, zeroblob(500000))", end_s(day))
            for sink in ("influxdb", "gone"):
                await storage.transact(outbox.post, sink, end_s(day), ["a line"])
        yield storage


async def test_each_table_keeps_its_days_and_the_file_shrinks(tmp_path):
    async with storing(tmp_path, "journal_days = 3\nresults_days = 5\nfields_days = 1") as storage:
        storage.save(9, 10)
        for name, day in (("old", 4), ("recent", 6)):
            await storage.execute(
                "INSERT INTO alerts VALUES (?, 'AAAA', ?, ?, '{}', NULL)", name, end_s(0), end_s(day)
            )
            await storage.execute("INSERT INTO skies VALUES (?, ?, x'')", name, end_s(day))
        await storage.execute("INSERT INTO alerts VALUES ('open', 'AAAA', ?, NULL, '{}', NULL)", end_s(0))
        await storage.prune()
        assert storage.days("journal", "time_s") == storage.days("takings") == [7, 8, 9, 10]
        assert storage.days("health") == storage.days("station_estimates") == [5, 6, 7, 8, 9, 10]
        assert storage.days("fields") == [9, 10]
        assert storage.column("SELECT id FROM alerts ORDER BY id") == ["open", "recent"]
        assert storage.column("SELECT station FROM skies") == ["recent"]
        assert storage.column("SELECT count(*) FROM outbox") == [22]
    assert (tmp_path / "state" / "tropostream.sqlite").stat().st_size < 2_500_000


@pytest.mark.parametrize(
    ("saved", "first_day"), [((), 0), ((10,), 0), ((2, 10), 2), ((10, 10), 0), ((9, 10), 9)]
)
async def test_the_journal_keeps_what_a_recovery_may_need(tmp_path, saved, first_day):
    async with storing(tmp_path, "journal_days = 1") as storage:
        storage.save(*saved)
        await storage.prune()
        assert storage.days("journal", "time_s") == list(range(first_day, 11))


@pytest.mark.parametrize(
    ("formats", "reached", "first_result", "first_field"),
    [
        (["sinex", "field"], {"sinex": 10, "field": 3}, 3, 3),
        (["sinex", "field"], {"sinex": 2, "field": 10}, 2, 9),
        (["sinex", "field"], {"field": 10}, 0, 9),
        (["sinex"], {"sinex": 10, "field": 3}, 5, 9),
        (["field"], "damaged", 0, 0),
    ],
)
async def test_what_an_export_has_yet_to_write_stays(tmp_path, formats, reached, first_result, first_field):
    limits = f"results_days = 5\nfields_days = 1\n[export]\nformats = {formats}"
    async with storing(tmp_path, limits) as storage:
        if reached == "damaged":
            ledger_path(storage.settings).write_text("{")
        else:
            write_ledger(
                ledger_path(storage.settings), {f: Entry(end_s(day), "") for f, day in reached.items()}
            )
        await storage.prune()
        assert storage.days("health") == storage.days("station_estimates") == list(range(first_result, 11))
        assert storage.days("fields") == list(range(first_field, 11))


async def test_an_old_message_that_no_epoch_has_taken_stays(tmp_path):
    async with storing(tmp_path, "journal_days = 1") as storage:
        storage.save(9, 10)
        await storage.admit([met(0.5)])
        await storage.prune()
        assert storage.days("journal", "time_s") == [0.5, 9, 10]


async def test_the_duplicate_of_a_pruned_message_reaches_no_epoch(tmp_path):
    async with storing(tmp_path, "journal_days = 1") as storage:
        storage.save(9, 10)
        await storage.prune()
        await storage.admit([met(8), zenith("AAAA", 8 * DAY), met(9)])
        assert storage.column("SELECT count(*) FROM takings WHERE epoch_s IS NULL") == [0]
        assert storage.column("SELECT cause FROM dead_letters") == ["late", "late"]


async def test_neither_the_clock_nor_the_data_alone_can_age_anything(tmp_path, monkeypatch):
    async with storing(tmp_path, "results_days = 20") as storage:
        await storage.admit([("garbage", b"")])
        monkeypatch.setattr(time, "time", lambda: end_s(5000))
        await storage.prune()
        monkeypatch.setattr(time, "time", lambda: end_s(10))
        await storage.execute("INSERT INTO health VALUES (?, '{}')", end_s(5000))
        await storage.prune()
        assert storage.days("health") == [*range(11), 5000]
        assert storage.days("dead_letters", "received_s") == [10]


async def test_a_flood_of_garbage_pushes_out_only_its_own_kind(tmp_path):
    async with storing(tmp_path, "dead_letter_mb = 0.1") as storage:
        await storage.admit([zenith("AAAA", 1)])
        await storage.admit([(f"garbage/{number}", bytes(10_000)) for number in range(50)])
        await storage.prune()
        newest = [f"garbage/{number}" for number in range(41, 50)]
        assert storage.column("SELECT topic FROM dead_letters ORDER BY id") == [zenith("AAAA", 1)[0], *newest]
        assert storage.pruned("dead_letters") == 41


async def test_undelivered_results_go_only_on_request_and_loudly(tmp_path, caplog):
    async with storing(tmp_path, "outbox_days = 2\ndead_letter_days = 2") as storage:
        for day in (1, 9):
            await storage.execute(
                "INSERT INTO refused_records VALUES (NULL, ?, 'influxdb', '', '', 0)", end_s(day)
            )
        await storage.prune()
        assert storage.days("outbox WHERE sink = 'gone'") == [8, 9, 10]
        # The courier may be sending the oldest.
        assert storage.days("outbox WHERE sink = 'influxdb'") == [0, 8, 9, 10]
        assert storage.days("refused_records", "refused_s") == [9]
        assert (storage.pruned("outbox"), storage.pruned("refused_records")) == (15, 1)
    errors = {record.message for record in caplog.records if record.levelname == "ERROR"}
    assert errors == {"undelivered results dropped", "refused records dropped"}

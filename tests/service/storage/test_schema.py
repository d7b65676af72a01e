import re
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import tropostream
from tropostream.formats.results.checkpoint import Checkpoint, write_checkpoint
from tropostream.records.errors import TropostreamError
from tropostream.records.estimates import Snapshot
from tropostream.service.monitoring.status import Status
from tropostream.service.storage import schema
from tropostream.service.storage.database import DATABASE_NAME, Database

NEXT = "ALTER TABLE health ADD COLUMN note TEXT DEFAULT 'upgraded'"


async def upgrade(folder, monkeypatch, *scripts):
    async with Database(folder, Status()) as database:
        await database.transact(lambda db: db.execute("INSERT INTO health VALUES (300, '{}')").rowcount)
    monkeypatch.setattr(schema, "MIGRATIONS", (*schema.MIGRATIONS, *scripts))
    async with Database(folder, Status()):
        pass


def contents(folder):
    with closing(sqlite3.connect(folder / DATABASE_NAME)) as db:
        return db.execute("PRAGMA user_version").fetchone()[0], db.execute("SELECT * FROM health").fetchall()


async def test_a_later_release_upgrades_the_database_and_keeps_its_rows(tmp_path, monkeypatch):
    today = len(schema.MIGRATIONS)
    await upgrade(tmp_path, monkeypatch, NEXT)
    assert contents(tmp_path) == (today + 1, [(300, "{}", "upgraded")])


async def test_a_migration_that_fails_halfway_changes_nothing(tmp_path, monkeypatch):
    today = len(schema.MIGRATIONS)
    with pytest.raises(TropostreamError, match="no such table"):
        await upgrade(tmp_path, monkeypatch, f"{NEXT}; DELETE FROM health; DROP TABLE missing")
    assert contents(tmp_path) == (today, [(300, "{}")])


def test_no_module_uses_pickle():
    use = re.compile(r"^\s*(import|from) (\w*pickle|shelve|marshal|dill|joblib)\b|allow_pickle=True", re.M)
    sources = list(Path(tropostream.__file__).parent.rglob("*.py"))
    assert sources
    assert [path for path in sources if use.search(path.read_text())] == []


def test_a_checkpoint_refuses_an_array_that_would_need_pickle(tmp_path):
    snapshot = Snapshot({}, {"objects": np.array([object()])})
    with pytest.raises(ValueError, match="allow_pickle"):
        write_checkpoint(tmp_path / "checkpoint", Checkpoint(300, snapshot))

import asyncio
import sqlite3
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.servers import eventually
from tropostream.records.errors import TropostreamError
from tropostream.service.connections.mqtt import Delivery
from tropostream.service.ingest.admission import Admission
from tropostream.service.monitoring.status import Status
from tropostream.service.storage.database import DATABASE_NAME, Database
from tropostream.service.storage.schema import migrate
from tropostream.settings.estimation import EpochSettings


async def test_a_full_database_holds_the_writer_until_there_is_room(tmp_path):
    status = Status()
    status.clear("broker")

    def write(db):
        db.execute("INSERT INTO health VALUES (1, '{}')")
        db.execute("INSERT INTO fields VALUES (1, zeroblob(100000))")

    async with Database(tmp_path, status) as database:
        await database.transact(lambda db: db.execute("PRAGMA max_page_count = 1").fetchall())
        writing = asyncio.create_task(database.transact(write))
        await eventually(lambda: not status.is_ready)
        assert not writing.done()
        assert await database.transact(lambda db: db.execute("SELECT * FROM health").fetchall()) == []
        await database.transact(lambda db: db.execute("PRAGMA max_page_count = 100000").fetchall())
        await writing
    assert status.is_ready


async def test_the_log_shrinks_again_after_a_large_transaction(tmp_path):
    log = tmp_path / f"{DATABASE_NAME}-wal"
    async with Database(tmp_path, Status()) as database:
        await database.transact(
            lambda db: db.execute("INSERT INTO fields VALUES (1, zeroblob(20e6))").close()
        )
        assert log.stat().st_size > 20e6
        await database.transact(lambda db: db.execute("INSERT INTO health VALUES (1, '{}')").close())
        assert log.stat().st_size < 6e6


async def test_a_database_from_a_later_release_is_refused(tmp_path):
    with closing(sqlite3.connect(tmp_path / DATABASE_NAME)) as db:
        db.execute("PRAGMA user_version = 999")
    with pytest.raises(TropostreamError, match="upgrade tropostream"):
        async with Database(tmp_path, Status()):
            pass


@given(st.text(), st.binary() | st.text().map(lambda text: f'{{"time": "{text}"}}'.encode()))
def test_any_rubbish_is_kept_as_one_dead_letter(station, payload):
    delivery = Delivery(f"tropostream/v1/met/{station}", payload)
    with closing(sqlite3.connect(":memory:")) as db:
        migrate(db, None)
        Admission({station}, EpochSettings()).admit(db, [delivery, delivery], 0.0)
        assert db.execute("SELECT payload, deliveries FROM dead_letters").fetchall() == [(payload, 2)]

import sqlite3
from contextlib import closing

from tropostream.service.connections.mqtt import Delivery
from tropostream.service.ingest.admission import Admission
from tropostream.service.storage.schema import migrate
from tropostream.settings.estimation import EpochSettings


def test_ids_are_journalled_as_listed_and_an_ambiguous_one_is_a_dead_letter():
    payload = b'{"time": "2024-02-09T12:00:00Z", "zwd_m": 0.1}'
    batch = [Delivery(f"tropostream/v1/zenith/{station}", payload) for station in ("pots00deu", "WTZR")]
    with closing(sqlite3.connect(":memory:")) as db:
        migrate(db, None)
        outcome = Admission({"POTS", "WTZR00DEU", "WTZR01DEU"}, EpochSettings()).admit(db, batch, 2e9)
        assert db.execute("SELECT station, topic FROM journal").fetchall() == [
            ("POTS", "tropostream/v1/zenith/POTS")
        ]
    (letter,) = outcome.dead_letters
    assert "'WTZR00DEU' or 'WTZR01DEU'" in letter.reason

"""What a follower remembers: how far each file is read, and what it has sent or is about to."""

import json
import math
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from tropostream.formats.text.growing import Bookmark
from tropostream.records.errors import ConfigError
from tropostream.records.messages import Message, decode
from tropostream.records.payloads import Payload, Profile, Slants
from tropostream.service.ingest.follow.versions import Origin, Versions

VERSION = 2
KEPT_TIMES = 500
"""How many of its newest times are remembered for each station and kind of message.

A horizon's worth before them is kept too. Counted from there, a few wrong dates cannot cut it short.
"""

_APPLICATION_ID = 0x54534657
_SCHEMA = f"""
    BEGIN;
    CREATE TABLE files (
        id TEXT PRIMARY KEY, version TEXT, offset INTEGER, lines INTEGER, seal BLOB, wait_s REAL
    );
    CREATE TABLE sent (topic TEXT, time_s REAL, parts TEXT, PRIMARY KEY (topic, time_s)) WITHOUT ROWID;
    CREATE TABLE forgotten (topic TEXT PRIMARY KEY, until_s REAL) WITHOUT ROWID;
    PRAGMA application_id = {_APPLICATION_ID};
    PRAGMA user_version = 1;
    COMMIT;
"""
# Format 1 does not say which file gave a value, so the files are looked at again.
_TO_FORMAT_2 = """
    BEGIN;
    ALTER TABLE sent ADD COLUMN versions TEXT;
    ALTER TABLE forgotten ADD COLUMN from_s REAL;
    CREATE TABLE outbox (topic TEXT, payload TEXT);
    UPDATE files SET version = '';
    PRAGMA user_version = 2;
    COMMIT;
"""


class Progress(NamedTuple):
    """The `version` of a file that was read last, and how far."""

    version: str = ""
    mark: Bookmark = Bookmark()


class Found(NamedTuple):
    """What a round has read of one topic and time, in order."""

    first: Message
    payloads: dict[Origin, list[Payload]]


class FollowState:
    """An SQLite file that one follower holds. Nothing in it changes until `commit`."""

    def __init__(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        self._db = _open(path)
        self._db.execute("CREATE TEMP TABLE queue (time_s REAL, topic TEXT, payload TEXT, origin INTEGER)")
        self._origins: list[Origin] = []
        self._topics = set[str]()
        self.files = {
            row[0]: Progress(row[1], Bookmark(*row[2:])) for row in self._db.execute("SELECT * FROM files")
        }

    def close(self) -> None:
        self._db.close()

    def enqueue(self, origin: Origin, messages: Iterable[Message]) -> None:
        """Hold messages on disk, so that a backlog of any size can be sorted."""
        number = len(self._origins)
        self._origins.append(origin)
        rows = ((message.time.timestamp(), message.topic, message.to_json(), number) for message in messages)
        self._db.executemany("INSERT INTO queue VALUES (?, ?, ?, ?)", rows)

    def dequeue(self) -> Iterator[Found]:
        """By time, because the daemon closes an epoch for all stations at once."""
        rows = self._db.execute("SELECT * FROM queue ORDER BY time_s, rowid")
        for _, of_one_time in groupby(rows, lambda row: row[0]):
            by_topic: dict[str, Found] = {}
            for _, topic, payload, number in of_one_time:
                message = decode(topic, payload)
                found = by_topic.setdefault(topic, Found(message, {}))
                found.payloads.setdefault(self._origins[number], []).append(message.payload)
            yield from by_topic.values()
        self._db.execute("DELETE FROM queue")
        self._origins.clear()

    def forgotten(self, topic: str) -> tuple[float, float]:
        """The first and last of the times that were sent, but are no longer remembered."""
        row = self._db.execute("SELECT from_s, until_s FROM forgotten WHERE topic = ?", (topic,)).fetchone()
        from_s, until_s = row or (None, -math.inf)
        return -math.inf if from_s is None else from_s, until_s

    def newest_s(self, topic: str) -> float:
        return float(self._db.execute("SELECT max(time_s) FROM sent WHERE topic = ?", (topic,)).fetchone()[0])

    def versions(self, message: Message) -> Versions | None:
        """Those of the message's topic and time. None if it was sent without a record of its values."""
        query = "SELECT versions FROM sent WHERE topic = ? AND time_s = ?"
        row = self._db.execute(query, (message.topic, message.time.timestamp())).fetchone()
        if row is None:
            return Versions()
        return Versions.from_json(message.payload.kind, row[0]) if row[0] else None

    def keep(self, message: Message, versions: Versions) -> None:
        """Store the versions of a topic and time that has been claimed."""
        query = "UPDATE sent SET versions = ? WHERE topic = ? AND time_s = ?"
        self._db.execute(query, (versions.to_json(), message.topic, message.time.timestamp()))

    def post(self, message: Message) -> None:
        self._db.execute("INSERT INTO outbox VALUES (?, ?)", (message.topic, message.to_json()))

    def posted(self) -> list[Message]:
        """What is to be sent, or was on its way when the follower stopped."""
        return [decode(*row) for row in self._db.execute("SELECT * FROM outbox ORDER BY rowid")]

    def clear_posted(self) -> None:
        self._db.execute("DELETE FROM outbox")

    def claim(self, message: Message) -> bool:
        """Note a message as sent, unless it brings nothing but new values for what has been."""
        key = message.topic, message.time.timestamp()
        row = self._db.execute("SELECT parts FROM sent WHERE topic = ? AND time_s = ?", key).fetchone()
        known, parts = set(json.loads(row[0]) if row else ()), _parts(message)
        if parts <= known:
            return False
        text = json.dumps(sorted(known | parts), separators=(",", ":"))
        self._db.execute(
            "INSERT INTO sent VALUES (?, ?, ?, NULL)"
            " ON CONFLICT (topic, time_s) DO UPDATE SET parts = excluded.parts",
            (*key, text),
        )
        self._topics.add(message.topic)
        return True

    def commit(self, files: Mapping[str, Progress] | None = None) -> None:
        """Keep the claims and what is posted, and `files` if given."""
        if files is not None:
            gone = [(name,) for name in self.files if name not in files]
            new = [
                (name, each.version, *each.mark)
                for name, each in files.items()
                if each != self.files.get(name)
            ]
            self._db.executemany("DELETE FROM files WHERE id = ?", gone)
            self._db.executemany("INSERT OR REPLACE INTO files VALUES (?, ?, ?, ?, ?, ?)", new)
            self.files = dict(files)
        self._db.commit()

    def forget_old_times(self, horizon_s: float) -> None:
        query = "SELECT time_s FROM sent WHERE topic = ? ORDER BY time_s DESC LIMIT 1 OFFSET ?"
        while self._topics:
            topic = self._topics.pop()
            if newest := self._db.execute(query, (topic, KEPT_TIMES)).fetchone():
                old = "FROM sent WHERE topic = ? AND time_s <= ?"
                values = topic, newest[0] - horizon_s
                self._db.execute(
                    f"INSERT INTO forgotten SELECT topic, max(time_s), min(time_s) {old} GROUP BY topic"
                    " ON CONFLICT (topic) DO UPDATE"
                    " SET until_s = max(until_s, excluded.until_s), from_s = min(from_s, excluded.from_s)",
                    values,
                )
                self._db.execute(f"DELETE {old}", values)


def _parts(message: Message) -> set[str]:
    """What a half-written file may have lacked: satellites, readings, or a sounding's upper levels."""
    payload = message.payload
    if isinstance(payload, Slants):
        return {slant.satellite for slant in payload.slants}
    if isinstance(payload, Profile):
        return {f"{len(payload.levels)} levels"}
    return {name for name, value in payload if value is not None} - {"centre", "issued"}


def _open(path: Path) -> sqlite3.Connection:
    db = None
    try:
        db = sqlite3.connect(path, timeout=0)
        db.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT;")
        if not db.execute("SELECT 1 FROM sqlite_master").fetchall():
            db.executescript(_SCHEMA)
        owner, version = (
            db.execute(f"PRAGMA {key}").fetchone()[0] for key in ("application_id", "user_version")
        )
        if owner == _APPLICATION_ID and version in (1, VERSION):
            if version == 1:
                db.executescript(_TO_FORMAT_2)
            return db
        cause = (
            f"its format is {version}, not {VERSION}"
            if owner == _APPLICATION_ID
            else "not a follower's state"
        )
    except sqlite3.Error as error:
        cause = (
            "another follower is using it" if error.sqlite_errorcode == sqlite3.SQLITE_BUSY else str(error)
        )
    if db:
        db.close()
    raise ConfigError(f"{path}: {cause}; name another file with --state")

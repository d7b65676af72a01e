"""What a follower remembers: how far each file is read, and what the broker has acknowledged."""

import json
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from tropostream.formats.text.growing import Bookmark
from tropostream.records.errors import ConfigError
from tropostream.records.messages import Message, decode
from tropostream.records.payloads import Profile, Slants

VERSION = 1
KEPT_TIMES = 500
"""How many of its newest times are remembered for each station and kind of message."""

_APPLICATION_ID = 0x54534657
_SCHEMA = f"""
    BEGIN;
    CREATE TABLE files (
        id TEXT PRIMARY KEY, version TEXT, offset INTEGER, lines INTEGER, seal BLOB, wait_s REAL
    );
    CREATE TABLE sent (topic TEXT, time_s REAL, parts TEXT, PRIMARY KEY (topic, time_s)) WITHOUT ROWID;
    CREATE TABLE forgotten (topic TEXT PRIMARY KEY, until_s REAL) WITHOUT ROWID;
    PRAGMA application_id = {_APPLICATION_ID};
    PRAGMA user_version = {VERSION};
    COMMIT;
"""


class Progress(NamedTuple):
    """The `version` of a file that was read last, and how far."""

    version: str = ""
    mark: Bookmark = Bookmark()


class FollowState:
    """An SQLite file that one follower holds. Nothing in it changes until `commit`."""

    def __init__(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        self._db = _open(path)
        self._db.execute("CREATE TEMP TABLE queue (time_s REAL, topic TEXT, payload TEXT)")
        self._topics = set[str]()
        self.files = {
            row[0]: Progress(row[1], Bookmark(*row[2:])) for row in self._db.execute("SELECT * FROM files")
        }

    def close(self) -> None:
        self._db.close()

    def enqueue(self, messages: Iterable[Message]) -> None:
        """Hold messages on disk, so that a backlog of any size can be sorted."""
        rows = ((message.time.timestamp(), message.topic, message.to_json()) for message in messages)
        self._db.executemany("INSERT INTO queue VALUES (?, ?, ?)", rows)

    def dequeue(self) -> Iterator[Message]:
        """By time, because the daemon closes an epoch for all stations at once."""
        for topic, payload in self._db.execute("SELECT topic, payload FROM queue ORDER BY time_s, rowid"):
            yield decode(topic, payload)
        self._db.execute("DELETE FROM queue")

    def is_forgotten(self, message: Message) -> bool:
        query = "SELECT 1 FROM forgotten WHERE topic = ? AND until_s >= ?"
        return self._db.execute(query, (message.topic, message.time.timestamp())).fetchone() is not None

    def claim(self, message: Message) -> bool:
        """Note a message as sent, unless it brings nothing but new values for what has been."""
        key = message.topic, message.time.timestamp()
        row = self._db.execute("SELECT parts FROM sent WHERE topic = ? AND time_s = ?", key).fetchone()
        known, parts = set(json.loads(row[0]) if row else ()), _parts(message)
        if parts <= known:
            return False
        text = json.dumps(sorted(known | parts), separators=(",", ":"))
        self._db.execute("INSERT OR REPLACE INTO sent VALUES (?, ?, ?)", (*key, text))
        self._topics.add(message.topic)
        return True

    def commit(self, files: Mapping[str, Progress] | None = None) -> None:
        """Keep the claims, and `files` if given. Call it only once the broker has acknowledged them."""
        if files is not None:
            self._forget_old_times()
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

    def _forget_old_times(self) -> None:
        query = "SELECT topic, time_s FROM sent WHERE topic = ? ORDER BY time_s DESC LIMIT 1 OFFSET ?"
        while self._topics:
            if newest := self._db.execute(query, (self._topics.pop(), KEPT_TIMES)).fetchone():
                self._db.execute("DELETE FROM sent WHERE topic = ? AND time_s <= ?", newest)
                self._db.execute("INSERT OR REPLACE INTO forgotten VALUES (?, ?)", newest)


def _parts(message: Message) -> set[str]:
    """What a half-written file may have lacked: satellites, readings, or a sounding's upper levels."""
    payload = message.payload
    if isinstance(payload, Slants):
        return {slant.satellite for slant in payload.slants}
    if isinstance(payload, Profile):
        return {f"{len(payload.levels)} levels"}
    return {name for name, value in payload if value is not None}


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
        if (owner, version) == (_APPLICATION_ID, VERSION):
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

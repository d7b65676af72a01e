"""The database's tables. Times are POSIX seconds.

The stored version, `PRAGMA user_version`, is the number of migrations applied. To change a table, append
a migration; never edit one that has been released.
"""

import sqlite3
from pathlib import Path

from tropostream.records.errors import TropostreamError

MIGRATIONS = (
    """
    CREATE TABLE journal (
        id INTEGER PRIMARY KEY,          -- the order of arrival
        received_s REAL NOT NULL,
        time_s REAL NOT NULL,
        station TEXT NOT NULL,
        is_delay INTEGER NOT NULL,
        digest BLOB NOT NULL,
        topic TEXT NOT NULL,
        payload BLOB NOT NULL,
        UNIQUE (time_s, digest)
    );
    -- Apart from the journal, so that taking a message does not write its payload again.
    CREATE TABLE takings (
        message_id INTEGER PRIMARY KEY REFERENCES journal ON DELETE CASCADE,
        epoch_s INTEGER                  -- NULL until an epoch takes the message
    );
    CREATE INDEX takings_by_epoch ON takings (epoch_s);
    CREATE TABLE epochs (
        epoch_s INTEGER PRIMARY KEY,
        is_stored INTEGER NOT NULL DEFAULT 0,
        error TEXT                       -- why the engine skips this epoch
    );
    -- One row, once the journal has been pruned: the end of the newest epoch that is gone.
    CREATE TABLE pruned (id INTEGER PRIMARY KEY CHECK (id = 1), until_s INTEGER NOT NULL);
    CREATE TABLE dead_letters (
        id INTEGER PRIMARY KEY,
        received_s REAL NOT NULL,        -- the latest delivery
        deliveries INTEGER NOT NULL DEFAULT 1,
        wants_retry INTEGER NOT NULL DEFAULT 0,
        cause TEXT NOT NULL,
        reason TEXT NOT NULL,
        digest BLOB NOT NULL UNIQUE,
        topic TEXT NOT NULL,
        payload BLOB NOT NULL
    );
    CREATE INDEX dead_letters_to_retry ON dead_letters (id) WHERE wants_retry;

    CREATE TABLE outbox (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        sink TEXT NOT NULL,
        epoch_s INTEGER NOT NULL,
        records TEXT NOT NULL            -- one on each line
    );
    CREATE INDEX outbox_by_sink ON outbox (sink);
    CREATE TABLE refused_records (
        id INTEGER PRIMARY KEY,
        refused_s REAL NOT NULL,
        sink TEXT NOT NULL,
        reason TEXT NOT NULL,
        record TEXT NOT NULL,
        wants_retry INTEGER NOT NULL DEFAULT 0
    );
    CREATE INDEX refused_records_to_retry ON refused_records (id) WHERE wants_retry;

    CREATE TABLE station_estimates (
        epoch_s INTEGER NOT NULL,
        station TEXT NOT NULL,
        estimate TEXT NOT NULL,          -- a JSON object with the columns of stations.csv
        PRIMARY KEY (epoch_s, station)
    ) WITHOUT ROWID;
    CREATE INDEX station_estimates_by_station ON station_estimates (station, epoch_s);
    CREATE TABLE fields (epoch_s INTEGER PRIMARY KEY, arrays BLOB NOT NULL);    -- NumPy's .npz
    CREATE TABLE skies (
        station TEXT PRIMARY KEY,        -- only the newest is kept
        epoch_s INTEGER NOT NULL,
        bins BLOB NOT NULL               -- mean, RMS and count, as little-endian float32
    );
    CREATE TABLE alerts (
        id TEXT PRIMARY KEY,
        station TEXT NOT NULL,
        fired_s INTEGER NOT NULL,
        resolved_s INTEGER,              -- NULL while it is firing
        firing TEXT NOT NULL             -- its newest firing record, as a JSON object
    );
    CREATE INDEX alerts_by_end ON alerts (resolved_s);
    CREATE INDEX alerts_by_station ON alerts (station, resolved_s);
    CREATE TABLE health (epoch_s INTEGER PRIMARY KEY, figures TEXT NOT NULL);   -- a JSON object
    """,
    """
    ALTER TABLE epochs ADD COLUMN revised_by INTEGER NOT NULL DEFAULT 0;    -- its newest late message's id
    ALTER TABLE epochs ADD COLUMN seen_id INTEGER NOT NULL DEFAULT 0;       -- the newest in its results
    ALTER TABLE epochs ADD COLUMN revisions INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE epochs ADD COLUMN deaths INTEGER NOT NULL DEFAULT 0;        -- of the process, in its step
    CREATE INDEX revised_epochs ON epochs (revised_by);
    CREATE TABLE marks (name TEXT PRIMARY KEY, until_s INTEGER NOT NULL) WITHOUT ROWID;
    INSERT INTO marks SELECT 'complete', epoch_s FROM epochs ORDER BY epoch_s DESC LIMIT 1;
    ALTER TABLE alerts ADD COLUMN resolution TEXT;                          -- why it resolved
    ALTER TABLE outbox ADD COLUMN is_replaceable INTEGER NOT NULL DEFAULT 0;
    CREATE INDEX replaceable_parcels ON outbox (epoch_s) WHERE is_replaceable;

    CREATE TABLE session (               -- the daemon's, at the broker
        id INTEGER PRIMARY KEY CHECK (id = 1),
        identity TEXT NOT NULL,          -- a JSON list: host, port, client id and user
        connected_s REAL NOT NULL,       -- when it was last connected, to a minute
        lost_from_s REAL NOT NULL,       -- the last gap that the broker left by forgetting it; else both 0
        lost_until_s REAL NOT NULL
    );

    -- The times here are the data's. "Now" is the end of the newest closed epoch.
    CREATE TABLE arrivals (
        station TEXT PRIMARY KEY,
        newest_s REAL NOT NULL,          -- the time of its newest delay
        heard_s INTEGER NOT NULL,        -- now, when that came
        pause_s INTEGER NOT NULL,        -- from the time before that it was heard
        late_s REAL                      -- how far behind now it was; NULL if its epoch was open
    ) WITHOUT ROWID;
    CREATE TABLE too_old (
        station TEXT PRIMARY KEY,
        messages INTEGER NOT NULL,
        first_s REAL NOT NULL,
        last_s REAL NOT NULL,
        late_s REAL NOT NULL,            -- the most that one was behind now
        heard_s INTEGER NOT NULL         -- now, when the last came
    ) WITHOUT ROWID;

    CREATE TABLE sounding_scores (
        epoch_s INTEGER NOT NULL,
        score TEXT NOT NULL              -- a JSON object with the columns of sounding_scores.csv
    );
    CREATE INDEX sounding_scores_by_epoch ON sounding_scores (epoch_s);
    CREATE TABLE station_offsets (
        epoch_s INTEGER NOT NULL,
        station TEXT NOT NULL,
        figures BLOB NOT NULL,           -- north, east and zenith, each with its sigma: little-endian float64
        PRIMARY KEY (epoch_s, station)
    ) WITHOUT ROWID;
    CREATE INDEX station_offsets_by_station ON station_offsets (station, epoch_s);
    CREATE TABLE soundings (
        epoch_s INTEGER NOT NULL,
        site TEXT NOT NULL,
        time_s REAL NOT NULL,
        latitude REAL NOT NULL,
        longitude REAL NOT NULL,
        profile TEXT NOT NULL            -- the message's payload
    );
    CREATE INDEX soundings_by_epoch ON soundings (epoch_s);
    CREATE INDEX soundings_by_time ON soundings (time_s);
    CREATE TABLE nowcasts (
        epoch_s INTEGER PRIMARY KEY,
        scores TEXT NOT NULL,            -- JSON: the rows of nowcast_scores.csv, less the time
        forecasts TEXT NOT NULL          -- JSON: the rows of nowcast.csv, less the time
    );
    """,
)


def stored_version(connection: sqlite3.Connection, path: Path) -> int:
    """The database's version. Raises `TropostreamError` if a later release wrote it."""
    version: int = connection.execute("PRAGMA user_version").fetchone()[0]
    if version > len(MIGRATIONS):
        raise TropostreamError(
            f"{path}: the version is {version}, and this release reads up to {len(MIGRATIONS)}; "
            "upgrade tropostream"
        )
    return version


def migrate(connection: sqlite3.Connection, path: Path) -> None:
    """Bring the database up to date, each migration in one transaction."""
    stored = stored_version(connection, path)
    for version, script in enumerate(MIGRATIONS[stored:], start=stored + 1):
        connection.executescript(f"BEGIN; {script}; PRAGMA user_version = {version}; COMMIT;")

"""Copies out of a storage directory, whose daemon may be running: a backup, and the journal's messages."""

import heapq
import shutil
import sqlite3
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from tropostream.formats.atomic import sync
from tropostream.formats.results.checkpoint import CheckpointError, read_checkpoint
from tropostream.formats.station_list import joined_path
from tropostream.records.errors import MessageError, TropostreamError
from tropostream.records.messages import Message, decode
from tropostream.service.storage import journal
from tropostream.service.storage.checkpoints import paths as checkpoint_paths
from tropostream.service.storage.database import DATABASE_NAME
from tropostream.service.storage.export_ledger import ledger_path
from tropostream.service.storage.schema import MIGRATIONS, stored_version
from tropostream.settings import Settings

_BUSY_S = 30.0


@contextmanager
def visiting(directory: Path, *, writes: bool = False) -> Iterator[sqlite3.Connection]:
    """One transaction beside the daemon's. Raises `TropostreamError` for any fault of the database."""
    path = directory / DATABASE_NAME
    if not path.is_file():
        raise TropostreamError(f"{path}: no such database; has the daemon run with this configuration?")
    uri = f"{path.absolute().as_uri()}?mode={'rw' if writes else 'ro'}"
    try:
        with closing(sqlite3.connect(uri, uri=True, timeout=_BUSY_S)) as db, db:
            db.execute("BEGIN IMMEDIATE" if writes else "BEGIN")
            stored_version(db, path)
            yield db
    except sqlite3.Error as error:
        raise TropostreamError(f"{path}: {error}") from None


def require_current(db: sqlite3.Connection, directory: Path) -> None:
    """Only the daemon migrates, and only a backup can do without knowing the tables."""
    path = directory / DATABASE_NAME
    if stored_version(db, path) < len(MIGRATIONS):
        raise TropostreamError(f"{path}: from an earlier release; start the daemon once to upgrade it")


def back_up(settings: Settings, target: Path, warn: Callable[[str], None]) -> None:
    """Make the new folder `target`, which is itself a storage directory. It appears whole or not at all."""
    if target.exists():
        raise TropostreamError(f"{target}: exists already; a backup goes into a new folder")
    target.parent.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        # Opened before the database's snapshot, neither a checkpoint nor the ledger can be ahead of it.
        # An open file also outlives the daemon's next save.
        checkpoints = {}
        for path in checkpoint_paths(settings):
            with suppress(FileNotFoundError):
                checkpoints[path.name] = stack.enter_context(path.open("rb"))
        scratch = stack.enter_context(TemporaryDirectory(dir=target.parent, prefix=f".{target.name}."))
        (draft := Path(scratch) / "draft").mkdir()
        # How far the folders are read is left out, so that a restored daemon reads what came since.
        for path in (ledger_path(settings), joined_path(settings)):
            with suppress(FileNotFoundError):
                shutil.copy(path, draft)
        db = stack.enter_context(visiting(settings.storage.directory))
        pruned_until_s = journal.pruned_until_s(db)
        with closing(sqlite3.connect(draft / DATABASE_NAME)) as copy:
            db.backup(copy)
            if (verdict := copy.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
                raise TropostreamError(f"{settings.storage.directory}: the database is damaged: {verdict}")
        for name, file in checkpoints.items():
            with (draft / name).open("wb") as its_copy:
                shutil.copyfileobj(file, its_copy)
            if not _fits(draft / name, pruned_until_s):
                warn(f"{name} is damaged or older than the journal, so it is left out")
                (draft / name).unlink()
        for path in (*draft.iterdir(), draft):
            sync(path)
        draft.rename(target)
    sync(target.parent)


def messages(db: sqlite3.Connection, warn: Callable[[str], None], *, with_late: bool) -> Iterator[Message]:
    """The journal's messages in order of time, and on request the late dead letters among them."""

    def decoded(rows: Iterable[tuple[str, bytes]]) -> Iterator[Message]:
        for topic, payload in rows:
            try:
                yield decode(topic, payload)
            except MessageError as error:
                warn(f"{topic}: left out: {error}")

    def late() -> Iterator[Message]:
        # Only times and ids are sorted, since decoded messages are many times their payloads' size.
        found = db.execute("SELECT id, topic, payload FROM dead_letters WHERE cause = 'late'")
        order = sorted((message.time, its_id) for its_id, *row in found for message in decoded([(*row,)]))
        for _, its_id in order:
            yield from decoded(db.execute("SELECT topic, payload FROM dead_letters WHERE id = ?", (its_id,)))

    on_time = decoded(db.execute("SELECT topic, payload FROM journal ORDER BY time_s, id"))
    yield from heapq.merge(on_time, late() if with_late else (), key=lambda message: message.time)


def _fits(checkpoint: Path, pruned_until_s: float) -> bool:
    try:
        return read_checkpoint(checkpoint).epoch_s >= pruned_until_s
    except CheckpointError:
        return False

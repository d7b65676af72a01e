"""List or retry dead letters, take a backup, or export the journal. The daemon may be running."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from tropostream.records.text import printable

if TYPE_CHECKING:
    from tropostream.settings import Settings

CAUSES = ("invalid", "unlisted", "late", "future", "flood", "refused")
_SET_ASIDE = """(
    SELECT received_s AS time_s, cause, topic AS place, reason, payload FROM dead_letters UNION ALL
    SELECT refused_s, 'refused', sink, reason, CAST(record AS BLOB) FROM refused_records
) WHERE cause = coalesce(?, cause)"""


def configure(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(required=True, metavar="ACTION")
    letters, retry, backup, export = (
        actions.add_parser(name, help=action.__doc__, description=action.__doc__)
        for name, action in _ACTIONS.items()
    )
    for command, action in zip((letters, retry, backup, export), _ACTIONS.values(), strict=True):
        command.add_argument("--config", type=Path, required=True, metavar="FILE", help="the configuration")
        command.set_defaults(action=action)
    letters.add_argument("--cause", choices=CAUSES, help="default: all")
    letters.add_argument("--limit", type=int, default=20, metavar="N", help="how many to show; default: 20")
    retry.add_argument("--cause", choices=[c for c in CAUSES if c != "late"], help="default: all of these")
    backup.add_argument("--out", type=Path, required=True, metavar="DIR", help="a new folder")
    export.add_argument("--out", type=Path, required=True, metavar="FILE", help="a new message log")
    export.add_argument("--late", action="store_true", help="include the messages that came too late")


def execute(arguments: argparse.Namespace) -> int:
    from tropostream.settings import load_settings

    arguments.action(load_settings(arguments.config), arguments)
    return 0


def _letters(settings: "Settings", arguments: argparse.Namespace) -> None:
    """List the newest dead letters, and the records that a sink refused."""
    from tropostream.physics.timescales import rfc3339, utc
    from tropostream.service.storage.backup import require_current, visiting

    with visiting(settings.storage.directory) as db:
        require_current(db, settings.storage.directory)
        counts = db.execute(f"SELECT cause, count(*) FROM {_SET_ASIDE} GROUP BY 1", (arguments.cause,))
        summary = ", ".join(f"{count} {cause}" for cause, count in counts)
        newest = db.execute(
            "SELECT time_s, cause, substr(place, 1, 200), substr(reason, 1, 500), substr(payload, 1, 201)"
            f" FROM {_SET_ASIDE} ORDER BY time_s DESC LIMIT ?",
            (arguments.cause, min(max(arguments.limit, 0), 2**31)),
        ).fetchall()
    for time_s, cause, place, reason, payload in reversed(newest):
        start = (payload or b"")[:200].decode(errors="backslashreplace")
        print(f"{rfc3339(utc(int(time_s)))}  {cause}  {printable(place)}\n    {printable(reason)}")
        print(f"    {printable(start)}{'...' if len(payload or b'') > 200 else ''}")
    print(f"In all: {summary or 'none'}.")


def _retry(settings: "Settings", arguments: argparse.Namespace) -> None:
    """Have the daemon judge dead letters afresh, and send refused records again."""
    from tropostream.service.ingest import dead_letters
    from tropostream.service.storage.backup import require_current, visiting

    with visiting(settings.storage.directory, writes=True) as db:
        require_current(db, settings.storage.directory)
        letters, records = dead_letters.mark(db, arguments.cause)
    print(f"Marked for the daemon to retry: dead letters {letters}, refused records {records}.")


def _backup(settings: "Settings", arguments: argparse.Namespace) -> None:
    """Copy the database and the checkpoints that fit it into a new folder."""
    from tropostream.service.storage.backup import back_up

    back_up(settings, arguments.out, _warn)
    names = ", ".join(sorted(path.name for path in arguments.out.iterdir()))
    print(printable(f"Wrote {arguments.out}: {names}."))


def _export(settings: "Settings", arguments: argparse.Namespace) -> None:
    """Write the journal as a message log, which `replay` reads."""
    from tropostream.formats.atomic import replacing
    from tropostream.formats.observations.message_log import to_line
    from tropostream.records.errors import TropostreamError
    from tropostream.service.storage.backup import messages, require_current, visiting

    # An earlier export may hold messages that the journal no longer has.
    if arguments.out.exists():
        raise TropostreamError(f"{arguments.out}: exists already; an export goes into a new file")
    count = 0
    with visiting(settings.storage.directory) as db, replacing(arguments.out) as draft:
        require_current(db, settings.storage.directory)
        draft.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("w", encoding="utf-8") as log:
            for message in messages(db, _warn, with_late=arguments.late):
                log.write(to_line(message) + "\n")
                count += 1
    print(printable(f"Wrote {arguments.out}: {count} messages."))


def _warn(text: str) -> None:
    print(printable(f"tropostream: {text}"), file=sys.stderr)


_ACTIONS = {"letters": _letters, "retry": _retry, "backup": _backup, "export": _export}

"""The record of how far the file export has come in each format."""

import json
from pathlib import Path
from typing import NamedTuple

from tropostream.formats.atomic import replacing, sync
from tropostream.records.errors import TropostreamError
from tropostream.settings import Settings

_VERSION = 1


class Entry(NamedTuple):
    """Epochs from `next_s` on are still to be written."""

    next_s: int = 0
    last_file: str | None = None


def ledger_path(settings: Settings) -> Path:
    return settings.storage.directory / "export.json"


def read_ledger(path: Path) -> dict[str, Entry]:
    """Raises `TropostreamError` if it is damaged or from a later release."""
    try:
        ledger = json.loads(path.read_bytes())
        if ledger["version"] > _VERSION:
            raise TropostreamError(f"{path}: version {ledger['version']} needs a newer tropostream")
        return {name: Entry(int(next_s), str(file)) for name, (next_s, file) in ledger["formats"].items()}
    except FileNotFoundError:
        return {}
    except (ValueError, LookupError, TypeError, AttributeError):
        raise TropostreamError(f"{path}: damaged; delete it to export the store again") from None


def write_ledger(path: Path, entries: dict[str, Entry]) -> None:
    with replacing(path) as draft:
        draft.write_text(json.dumps({"version": _VERSION, "formats": entries}))
    sync(path.parent)


def unexported_from_s(settings: Settings) -> dict[str, int]:
    """For each configured format, the time from which it needs the store. In doubt, it needs all."""
    try:
        entries = read_ledger(ledger_path(settings))
    except (TropostreamError, OSError):
        entries = {}
    return {name: entries.get(name, Entry()).next_s for name in settings.export.formats}

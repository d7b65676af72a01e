"""The checkpoints in a storage directory, and which of them are worth keeping.

`checkpoint` and `checkpoint.previous` follow the newest epoch. A revision needs a state from before the epoch
that changed, so up to three older ones are kept too, as `checkpoint.<epoch>`. These are the anchors.
"""

import math
from pathlib import Path
from sqlite3 import Connection
from typing import NamedTuple

from tropostream.formats.results.checkpoint import previous_path, read_position
from tropostream.service.storage import progress
from tropostream.service.storage.database import checkpoint_path
from tropostream.settings import Settings


class Saved(NamedTuple):
    """A checkpoint file. An unreadable one counts as the newest, so that recovery meets it and says so."""

    epoch_s: float
    seen_id: int
    path: Path

    @property
    def is_anchor(self) -> bool:
        return self.path.suffix[1:].isdecimal()


def anchor_path(settings: Settings, epoch_s: int) -> Path:
    return checkpoint_path(settings).with_suffix(f".{max(epoch_s, 0)}")


def paths(settings: Settings) -> list[Path]:
    newest = checkpoint_path(settings)
    anchors = [path for path in newest.parent.glob(f"{newest.name}.*") if path.suffix[1:].isdecimal()]
    return [path for path in (newest, previous_path(newest), *sorted(anchors)) if path.exists()]


def current(db: Connection, settings: Settings) -> list[Saved]:
    """Those that know of every message in their epochs, the newest first."""
    found = [_saved(path) for path in paths(settings)]
    known = (s for s in found if s.epoch_s == math.inf or progress.first_revised_s(db, *s[:2]) is None)
    return sorted(known, key=lambda saved: -saved.epoch_s)


def needless(db: Connection, settings: Settings) -> list[Path]:
    """The outdated files, and the anchors that others make superfluous.

    The newest frozen anchor serves any revision. Of the later ones, the oldest will take its place, and the
    newest shortens most passes. While there is room, a second frozen one stays: constant revision can
    outdate all the others, and the journal is not pruned behind a single checkpoint.
    """
    saved, frozen_s = current(db, settings), progress.mark_s(db, "frozen")
    anchors = [
        each for each in saved if each.is_anchor and each.epoch_s < math.inf and settings.epochs.horizon_s
    ]
    frozen, later = (
        [a for a in anchors if a.epoch_s <= frozen_s],
        [a for a in anchors if a.epoch_s > frozen_s],
    )
    kept = [*frozen[: 1 if later[1:] else 2], *later[:1], *later[-1:]]
    kept += (each for each in saved if not each.is_anchor)
    return [path for path in paths(settings) if path not in {each.path for each in kept}]


def journal_needed_from_s(db: Connection, settings: Settings) -> float:
    """Without a second checkpoint, or one that serves any revision, the whole journal is the fallback."""
    saved, horizon_s = (
        [each for each in current(db, settings) if each.epoch_s < math.inf],
        settings.epochs.horizon_s,
    )
    if len(saved) < 2 or (horizon_s and saved[-1].epoch_s > progress.mark_s(db, "frozen")):
        return -math.inf
    # An outdated file that is still there must stay recognisable, by the revised epochs before it.
    return min(_saved(path).epoch_s for path in paths(settings)) - horizon_s


def _saved(path: Path) -> Saved:
    epoch_s, seen_id = read_position(path) or (math.inf, 0)
    return Saved(epoch_s, seen_id, path)

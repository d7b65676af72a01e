"""Bringing an engine back from a checkpoint, for a restart or a revision alike."""

import json
import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from tropostream.estimation.engine import Engine
from tropostream.formats.results.checkpoint import LaterCheckpointError, read_checkpoint
from tropostream.records.alerts import Alert
from tropostream.records.errors import TropostreamError
from tropostream.records.stations import Station
from tropostream.service.stepping.cluster import configured_runner
from tropostream.service.stepping.telling import Subject
from tropostream.service.storage.checkpoints import Saved
from tropostream.settings import Settings

log = logging.getLogger(__name__)


@dataclass(slots=True)
class Cursor:
    """An engine, and its place in the journal: after the epoch `position_s`, with messages up to `seen_id`.

    `source` is the checkpoint that it began from. `ended` has the alerts that it has resolved in silence.
    """

    engine: Engine
    position_s: float = -math.inf
    seen_id: int = 0
    source: Path | None = None
    ended: dict[Subject, Alert] = field(default_factory=dict)


def recover(settings: Settings, stations: Sequence[Station], candidates: Sequence[Saved]) -> Cursor:
    """From the first checkpoint that can be used, or else from the journal's start."""
    runner = configured_runner(settings, settings.storage.directory)
    for _, _, path in candidates:
        engine = Engine(settings, stations, _runner=runner)
        try:
            checkpoint = read_checkpoint(path)
            engine.restore(checkpoint.snapshot)
        except LaterCheckpointError:
            raise
        except (TropostreamError, KeyError, ValueError) as error:
            # Left in place, it would push a good checkpoint out at the next save.
            kept = path.replace(path.with_name(f"{path.name}.unusable"))
            log.error("checkpoint unusable", extra={"reason": str(error), "kept_as": kept})
        else:
            return Cursor(engine, checkpoint.epoch_s, checkpoint.seen_id, path)
    return Cursor(Engine(settings, stations, _runner=runner))


@contextmanager
def leaving_word(settings: Settings, epoch_s: int) -> Iterator[None]:
    """Name the epoch in hand in a file, which only the death of the process leaves behind."""
    with suppress(OSError):
        _word_path(settings).write_text(json.dumps({"version": 1, "epoch_s": epoch_s}))
    try:
        yield
    finally:
        with suppress(OSError):
            _word_path(settings).unlink()


def fatal_epoch_s(settings: Settings) -> int | None:
    """The epoch in whose step the last process died, if it did. It is given once."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        text = _word_path(settings).read_text()
        _word_path(settings).unlink()
        return int(json.loads(text)["epoch_s"])
    return None


def _word_path(settings: Settings) -> Path:
    return settings.storage.directory / "stepping.json"

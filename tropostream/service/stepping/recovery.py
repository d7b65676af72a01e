"""Bringing an engine back from the newest checkpoint that it can use."""

import logging
from collections.abc import Sequence

from tropostream.estimation.engine import Engine
from tropostream.formats.results.checkpoint import LaterCheckpointError, previous_path, read_checkpoint
from tropostream.physics.timescales import rfc3339, utc
from tropostream.records.errors import TropostreamError
from tropostream.records.stations import Station
from tropostream.service.stepping.cluster import configured_runner
from tropostream.service.storage.database import checkpoint_path
from tropostream.settings import Settings

log = logging.getLogger(__name__)


def recover_engine(settings: Settings, stations: Sequence[Station]) -> tuple[Engine, int | None]:
    """An engine, and the end of the last epoch that it has seen. The journal has the epochs since."""
    newest, runner = checkpoint_path(settings), configured_runner(settings, settings.storage.directory)
    for path in (newest, previous_path(newest)):
        if not path.exists():
            continue
        engine = Engine(settings, stations, _runner=runner)
        try:
            checkpoint = read_checkpoint(path)
            engine.restore(checkpoint.snapshot)
        except LaterCheckpointError:
            raise
        except (TropostreamError, KeyError, ValueError) as error:
            # Left in place, it would push the good checkpoint out at the next save.
            kept = path.replace(path.with_name(f"{path.name}.unusable"))
            log.error("checkpoint unusable", extra={"reason": str(error), "kept_as": kept})
        else:
            log.info("resumed", extra={"checkpoint": path, "epoch": rfc3339(utc(checkpoint.epoch_s))})
            return engine, checkpoint.epoch_s
    return Engine(settings, stations, _runner=runner), None

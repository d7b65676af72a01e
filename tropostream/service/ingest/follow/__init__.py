"""Follow folders and growing files, and publish their observations and revisions."""

import asyncio
import sqlite3
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path
from typing import NoReturn

from tropostream.formats.text.source import Report
from tropostream.records.errors import TropostreamError
from tropostream.service.connections.backoff import honour_cancellation
from tropostream.service.connections.feeder import Feeder
from tropostream.service.ingest.follow.rounds import Rounds
from tropostream.service.ingest.follow.state import FollowState
from tropostream.settings import Settings

POLL_S = 1.0


async def follow(
    settings: Settings,
    paths: Sequence[Path],
    state_path: Path,
    *,
    orbits: Sequence[Path],
    report: Report,
    on_round: Callable[[Counter[str]], None],
) -> NoReturn:
    """Run until cancelled. The first connection must succeed; after that the broker is waited for."""
    feeder = Feeder(settings.mqtt, patience_s=float("inf"))
    try:
        with closing(FollowState(state_path)) as state:
            rounds = Rounds(settings, paths, state, report, orbits)
            await feeder.connect()
            while True:
                on_round(await rounds.run_once(feeder))
                honour_cancellation()
                await asyncio.sleep(POLL_S)
    except sqlite3.Error as error:
        raise TropostreamError(f"{state_path}: {error}; see that its disk and TMPDIR have room") from None
    finally:
        await feeder.disconnect()

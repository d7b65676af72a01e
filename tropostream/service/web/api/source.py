"""What the API answers from."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from tropostream.physics.timescales import rfc3339
from tropostream.records.stations import Station
from tropostream.service.monitoring.status import Status
from tropostream.service.storage import progress
from tropostream.service.storage.results import Store
from tropostream.service.web.api.query import ApiError, Query
from tropostream.settings import Settings

Json = dict[str, Any]

_HOUR, _HOUR_SLACK = timedelta(hours=1), timedelta(minutes=10)


@dataclass(frozen=True, slots=True)
class Source:
    settings: Settings
    stations: Mapping[str, Station]
    store: Store
    status: Status
    outline: Json | None = None
    is_simulated: bool = False
    is_replay: bool = False

    def epoch(self, query: Query) -> datetime:
        """The newest stored epoch that ends at or before the query's `time`."""
        if (time := self.store.latest_time(query.time("time"))) is None:
            raise ApiError(404, "no epoch is stored at or before this time")
        return time

    def settled_s(self) -> float:
        """Later epochs may still change. Ask before reading results, lest an outdated one pass for final."""
        return self.store.read(progress.mark_s, "settled") if self.settings.epochs.horizon_s else math.inf

    def heading(self, time: datetime) -> Json:
        """What every answer about one epoch begins with."""
        return {"time": rfc3339(time), "may_change": time.timestamp() > self.settled_s()}

    def hour_before(self, time: datetime) -> datetime | None:
        """The epoch that a one-hour change is measured from; None after a gap."""
        before = self.store.latest_time(time - _HOUR)
        return before if before and time - before <= _HOUR + _HOUR_SLACK else None

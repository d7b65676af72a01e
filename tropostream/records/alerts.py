"""An alert's change of state."""

from dataclasses import dataclass, fields
from datetime import datetime
from typing import Literal

from tropostream.physics.timescales import rfc3339

Severity = Literal["info", "warning", "critical"]

NETWORK = "network"
"""The `station` of an alert about the whole network."""


@dataclass(frozen=True, slots=True)
class Alert:
    """An alert begins or ends: a row of `alerts.csv`.

    `id` follows from the rule, the station and `since`, so an alert has the same one when it resolves, when
    it is delivered again, and in a replay. `muted` says why people are not told: `silence`, or `front` for
    a station's part in an event that is reported as a whole. A front moves towards `direction_deg`.
    """

    time: datetime
    station: str
    rule: str
    state: Literal["firing", "resolved"]
    value: float
    id: str
    kind: str
    severity: Severity
    since: datetime
    summary: str
    muted: Literal["silence", "front"] | None = None
    direction_deg: float | None = None
    speed_m_s: float | None = None

    def row(self) -> dict[str, str | float | None]:
        """The columns as every output has them."""
        row = {name: getattr(self, name) for name in ALERT_COLUMNS}
        return row | {"time": rfc3339(self.time), "since": rfc3339(self.since)}


ALERT_COLUMNS = tuple(column.name for column in fields(Alert))

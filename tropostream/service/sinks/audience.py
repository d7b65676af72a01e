"""Which alerts people are told of."""

from typing import get_args

from tropostream.records.alerts import Severity
from tropostream.records.estimates import EpochResult
from tropostream.service.storage.results import strict_json

SEVERITIES: tuple[str, ...] = get_args(Severity)
"""From the least to the most severe."""


def records_for_people(result: EpochResult, min_severity: Severity) -> list[str]:
    """The epoch's alerts that are severe enough and not muted, each as the JSON of its row."""
    wanted = SEVERITIES[SEVERITIES.index(min_severity) :]
    return [
        strict_json(alert.row()) for alert in result.alerts if alert.severity in wanted and not alert.muted
    ]

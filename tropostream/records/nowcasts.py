"""Forecasts of the stations' PWV, and how they turned out."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple, TypeVar

LEADS_S = 3600, 7200, 10_800


class Forecast(NamedTuple):
    """One station's PWV, `lead_s` after the end of the epoch that issues it.

    The sigma is that of the difference from the estimate that will then be published. The estimate's own
    error comes on top of it.
    """

    station: str
    lead_s: int
    pwv_mm: float
    pwv_sigma_mm: float


class ForecastScore(NamedTuple):
    """The forecasts of one lead that fell due, against the stations' estimates.

    Persistence is the forecast that PWV stays as it was.
    """

    lead_s: int
    forecasts: int
    rms_mm: float
    persistence_rms_mm: float
    within_2_sigma: float


_Record = TypeVar("_Record", Forecast, ForecastScore)


def rounded(record: _Record) -> _Record:
    """As every output has it: to three decimals, with counts and leads as whole numbers."""
    values: list[Any] = [round(value, 3) + 0.0 if isinstance(value, float) else value for value in record]
    return type(record)(*values)


def pooled_by_lead(scores: Iterable[ForecastScore]) -> list[ForecastScore]:
    """One score for each lead, the shortest first. Every forecast counts the same."""
    leads = defaultdict[int, list[ForecastScore]](list)
    for score in scores:
        leads[score.lead_s].append(score)
    pooled = []
    for lead_s, parts in sorted(leads.items()):
        count = sum(part.forecasts for part in parts)
        rms_mm = math.sqrt(sum(part.forecasts * part.rms_mm**2 for part in parts) / count)
        persistence_mm = math.sqrt(sum(part.forecasts * part.persistence_rms_mm**2 for part in parts) / count)
        within = sum(part.forecasts * part.within_2_sigma for part in parts) / count
        pooled.append(ForecastScore(lead_s, count, rms_mm, persistence_mm, within))
    return pooled

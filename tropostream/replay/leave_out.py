"""Score the field at stations that the filter did not see, beside plain interpolation."""

import hashlib
import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tropostream.estimation.engine import Engine
from tropostream.estimation.epochs.grouping import Epoch
from tropostream.estimation.network import Network
from tropostream.estimation.voxels.columns import column
from tropostream.estimation.voxels.runner import Runner
from tropostream.physics.arrays import as_array
from tropostream.records.errors import ConfigError
from tropostream.records.estimates import EpochResult, FieldEstimate, StationEstimate
from tropostream.records.quality import is_trusted
from tropostream.records.stations import Station
from tropostream.settings import Settings
from tropostream.settings.estimation import GridSettings

_NEAREST, _SCALE_HEIGHT_M = 8, 2200.0


class Errors(NamedTuple):
    """Errors in ZWD at left-out stations: the field's, and those of inverse-distance interpolation."""

    epochs: int
    field_bias_mm: float
    field_rms_mm: float
    interpolation_bias_mm: float
    interpolation_rms_mm: float


@dataclass(slots=True)
class _Sums:
    count: int = 0
    field: float = 0.0
    field_squares: float = 0.0
    interpolation: float = 0.0
    interpolation_squares: float = 0.0

    def add(self, field_mm: float, interpolation_mm: float) -> None:
        self.count += 1
        self.field += field_mm
        self.field_squares += field_mm**2
        self.interpolation += interpolation_mm
        self.interpolation_squares += interpolation_mm**2

    def errors(self) -> Errors:
        count = self.count
        field_rms, interpolation_rms = (
            math.sqrt(s / count) for s in (self.field_squares, self.interpolation_squares)
        )
        return Errors(count, self.field / count, field_rms, self.interpolation / count, interpolation_rms)


def pooled(scores: Iterable[Errors]) -> Errors:
    """Several stations' errors as one."""
    counts, *figures = as_array(list(scores)).T
    biases = [float(np.average(figure, weights=counts)) for figure in figures[0::2]]
    rms = [math.sqrt(np.average(figure**2, weights=counts)) for figure in figures[1::2]]
    return Errors(int(counts.sum()), biases[0], rms[0], biases[1], rms[1])


def choose(request: str, stations: Sequence[Station]) -> frozenset[str]:
    """The ids that `A,B` or a share such as `20%` stands for. A share picks the same ones every time."""
    ids = [station.id for station in stations]
    if share := re.fullmatch(r"(\d+(?:\.\d+)?) *%", request.strip()):
        shuffled = sorted(ids, key=lambda station: hashlib.blake2b(station.encode()).digest())
        chosen = shuffled[: math.ceil(len(ids) * float(share[1]) / 100)]
    else:
        chosen = [station.strip() for station in request.split(",")]
    if unknown := [station for station in chosen if station not in ids]:
        raise ConfigError(
            f"--leave-out: {unknown[0]!r} is not in the station list; give ids like A,B, or 20%"
        )
    if not 0 < len(set(chosen)) < len(ids):
        raise ConfigError("--leave-out must leave some stations out and some in")
    return frozenset(chosen)


class LeaveOut:
    """An engine that never hears from some stations. A second one, with no grid, says what they measured."""

    def __init__(
        self,
        settings: Settings,
        stations: Sequence[Station],
        hidden: Collection[str],
        runner: Runner | None = None,
    ) -> None:
        if not settings.grid.enabled:
            raise ConfigError("--leave-out scores the field, so it needs grid.enabled = true")
        self._network, self._hidden = Network(stations), hidden
        self._engine = Engine(settings, stations, _runner=runner)
        self._witness = Engine(settings.model_copy(update={"grid": GridSettings(enabled=False)}), stations)
        self._sums: defaultdict[str, _Sums] = defaultdict(_Sums)

    def step(self, epoch: Epoch) -> EpochResult:
        """The blind engine's result. Left-out rows that screening distrusts are not scored."""
        heard = tuple(message for message in epoch.messages if message.station not in self._hidden)
        result = self._engine.step(replace(epoch, messages=heard))
        seen = [estimate for estimate in result.stations if is_trusted(estimate.quality)]
        for truth in self._witness.step(epoch).stations:
            if truth.station in self._hidden and is_trusted(truth.quality) and seen and result.field:
                number = self._network.number[truth.station]
                if (zwd_mm := _integrated(result.field, self._network.stations[number])) is not None:
                    self._sums[truth.station].add(
                        zwd_mm - truth.zwd_mm, self._interpolated(seen, number) - truth.zwd_mm
                    )
        return result

    def scores(self) -> dict[str, Errors]:
        """For the left-out stations that reported and lie inside the grid."""
        return {station: self._sums[station].errors() for station in sorted(self._sums)}

    def _interpolated(self, seen: Sequence[StationEstimate], number: int) -> float:
        network = self._network
        others = np.array([network.number[estimate.station] for estimate in seen])
        rise_m = network.altitude_m[number] - network.altitude_m[others]
        carried_mm = as_array([estimate.zwd_mm for estimate in seen]) * np.exp(-rise_m / _SCALE_HEIGHT_M)
        distance_km = np.linalg.norm(network.position_km[others] - network.position_km[number], axis=1)
        nearest = np.argsort(distance_km)[:_NEAREST]
        return float(np.average(carried_mm[nearest], weights=1 / (1 + distance_km[nearest] ** 2)))


def _integrated(field: FieldEstimate, station: Station) -> float | None:
    """The published field's wet delay in mm above an antenna."""
    profile = column(field, field.wet_refractivity, station.latitude, station.longitude)
    if profile is None:
        return None
    heights_m = np.r_[station.altitude_m, field.height_msl_m[field.height_msl_m > station.altitude_m]]
    return float(np.trapezoid(np.interp(heights_m, field.height_msl_m, profile), heights_m / 1000))

"""Tiles on a dask.distributed cluster, each an actor that keeps its covariance on its worker.

Dask does not recover actors. So each tile's last checkpoint and its observations since are kept here, and a
lost tile is made again on another worker and stepped through them.
"""

import logging
import tempfile
import time
import weakref
from collections import Counter
from collections.abc import Mapping, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from tropostream.estimation.voxels.filter import Analysis
from tropostream.estimation.voxels.observations.observer import Observations
from tropostream.estimation.voxels.runner import LocalRunner, Recipe, Runner
from tropostream.physics.arrays import Array
from tropostream.records.errors import ConfigError, TropostreamError
from tropostream.records.estimates import Snapshot
from tropostream.settings import Settings

_POLL_S = 0.5
_MOST_EPOCHS_KEPT = 100
_MOST_ATTEMPTS = 5
_SPOOLED_BYTES = 1_000_000

log = logging.getLogger(__name__)


class ClusterError(TropostreamError):
    """The cluster cannot work. The epoch is not at fault, and must be stepped again later."""


class _LostError(Exception):
    """A tile's worker has gone."""


def configured_runner(settings: Settings, spool: Path | None = None) -> Runner:
    """Where the settings want the tiles. A cluster's checkpoints lie in nameless files in `spool`."""
    if settings.cluster.scheduler is None or not settings.grid.enabled:
        return LocalRunner()
    return ClusterRunner(settings.cluster.scheduler, settings.cluster.timeout_s, spool)


class _Host:
    """A tile on its worker. Its own errors come back as values, so whatever is raised is the cluster's."""

    def call(self, method: str, *arguments: Any) -> Any:
        try:
            if method == "start":
                self._runner = LocalRunner()
                return self._runner.start(0, *arguments)
            return getattr(self._runner.filters[0], method)(*arguments)
        except Exception as error:
            return error


@dataclass(slots=True)
class _Tile:
    recipe: Recipe
    saved: Snapshot | None
    since: list[Observations] = field(default_factory=list)
    worker: str = ""
    actor: Any = None
    future: Any = None  # the actor lives as long as this does


class ClusterRunner:
    """Raises `ClusterError` when it has had no scheduler or no worker for `timeout_s`."""

    def __init__(self, scheduler: str, timeout_s: float, spool: Path | None) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise ConfigError("cluster.scheduler needs dask: install tropostream's extra `cluster`") from None
        self._scheduler, self._timeout_s, self._spool = scheduler, timeout_s, spool
        self._tiles: dict[int, _Tile] = {}
        try:
            self._client = Client(scheduler, timeout=timeout_s, set_as_default=False, direct_to_workers=True)
        except OSError:
            raise ClusterError(f"cluster.scheduler: no answer from {scheduler}") from None
        # Closing the client frees the actors.
        self.close = weakref.finalize(self, self._client.close)

    def start(self, tile: int, recipe: Recipe, saved: Snapshot | None = None) -> None:
        self._tiles[tile] = _Tile(recipe, saved and self._spooled(saved))

    def step(self, observations: Sequence[Observations]) -> list[Analysis]:
        analyses = self._call("step", {tile: (seen,) for tile, seen in enumerate(observations)})
        for tile, seen in enumerate(observations):
            self._tiles[tile].since.append(seen)
            if len(self._tiles[tile].since) >= _MOST_EPOCHS_KEPT:
                self.save(tile)
        return [analyses[tile] for tile in range(len(observations))]

    def save(self, tile: int) -> Snapshot:
        saved = self._spooled(self._call("save", {tile: ()})[tile])
        self._tiles[tile].saved, self._tiles[tile].since = saved, []
        return saved

    def _call(self, method: str, arguments: Mapping[int, tuple[Any, ...]]) -> dict[int, Any]:
        """Call some tiles at once. Those that are lost are made again, and called again."""
        results: dict[int, Any] = {}
        for _ in range(_MOST_ATTEMPTS):
            workers, calls = self._workers(), {}
            for number in sorted(arguments.keys() - results.keys()):
                tile = self._tiles[number]
                try:
                    if tile.worker not in workers:
                        self._revive(tile, workers)
                    calls[number] = self._send(tile, method, *arguments[number])
                except _LostError:
                    workers = self._workers()
            for number, call in calls.items():
                try:
                    results[number] = self._wait(self._tiles[number], call)
                except _LostError:
                    continue
            if len(results) == len(arguments):
                return results
        raise ClusterError(f"{self._scheduler}: workers keep being lost; they may be short of memory")

    def _revive(self, tile: _Tile, workers: Sequence[str]) -> None:
        if tile.actor is not None:
            log.warning("tile lost", extra={"epochs_to_step": len(tile.since)})
        load = Counter(other.worker for other in self._tiles.values())
        tile.worker = min(workers, key=load.__getitem__)
        tile.future = self._client.submit(_Host, actor=True, pure=False, workers=[tile.worker])
        tile.actor = self._wait(tile, tile.future)
        self._wait(tile, self._send(tile, "start", tile.recipe, tile.saved))
        for seen in tile.since:
            self._wait(tile, self._send(tile, "step", seen))

    def _send(self, tile: _Tile, method: str, *arguments: Any) -> Any:
        try:
            with self._client.as_current():
                return tile.actor.call(method, *arguments)
        except (OSError, RuntimeError, ValueError):
            tile.worker = ""
            raise _LostError from None

    def _wait(self, tile: _Tile, call: Any) -> Any:
        while True:
            try:
                result = call.result(timeout=_POLL_S)
            except TimeoutError:
                if tile.worker in self._workers():
                    continue
            except (Exception, CancelledError) as error:
                log.warning("worker failed", extra={"worker": tile.worker, "reason": repr(error)})
            else:
                if isinstance(result, Exception):
                    raise result
                return result
            tile.worker = ""
            raise _LostError

    def _workers(self) -> list[str]:
        deadline_s = time.monotonic() + self._timeout_s
        while time.monotonic() < deadline_s:
            try:
                if workers := sorted(self._client.nthreads()):
                    return workers
            except (OSError, RuntimeError, AttributeError, CancelledError):
                raise ClusterError(f"cluster.scheduler: lost {self._scheduler}") from None
            time.sleep(_POLL_S)
        raise ClusterError(f"{self._scheduler} has had no worker for {self._timeout_s:g} s")

    def _spooled(self, saved: Snapshot) -> Snapshot:
        """Large arrays go to disk, so that this process never holds the cluster's covariances."""

        def on_disk(array: Array) -> Array:
            with tempfile.TemporaryFile(dir=self._spool) as file:
                np.ascontiguousarray(array).tofile(file)
                file.flush()
                return np.asarray(np.memmap(file, array.dtype, "r", shape=array.shape))

        arrays = saved.arrays.items()
        return Snapshot(
            saved.values, {n: on_disk(a) if a.nbytes > _SPOOLED_BYTES else np.array(a) for n, a in arrays}
        )

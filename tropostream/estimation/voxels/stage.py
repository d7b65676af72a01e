"""The field's part of a step: share the observations out to the tiles, and blend what they make of them."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tropostream.estimation.background.climatology import Background
from tropostream.estimation.network import Network
from tropostream.estimation.stations.models import Models
from tropostream.estimation.stations.stage import StationResults
from tropostream.estimation.voxels.filter import Analysis, VoxelFilter
from tropostream.estimation.voxels.grid import Grid
from tropostream.estimation.voxels.handover import adopting, described
from tropostream.estimation.voxels.observations.observer import Observations
from tropostream.estimation.voxels.observations.point_blocks import humidity_readings
from tropostream.estimation.voxels.product import FieldProduct
from tropostream.estimation.voxels.runner import Recipe, Runner
from tropostream.estimation.voxels.tiles import split
from tropostream.physics.arrays import as_array
from tropostream.physics.refractivity import wet_refractivity
from tropostream.records.estimates import FieldEstimate, Snapshot
from tropostream.records.offsets import StationOffsets
from tropostream.records.payloads import Profile
from tropostream.settings import Settings


class FieldResults(NamedTuple):
    """`before_soundings` knows all of the epoch but those, so that they can score it."""

    field: FieldEstimate
    before_soundings: FieldEstimate
    health: dict[str, float]
    offsets: tuple[StationOffsets, ...]


class FieldStage:
    def __init__(self, grid: Grid, network: Network, settings: Settings, runner: Runner) -> None:
        self._grid, self._network, self._settings, self._runner = grid, network, settings, runner
        models = Models.chosen(settings.models)
        self._product, self._constants = FieldProduct(grid, network, models), models.constants
        self._tiles = split(grid, settings.grid)
        self._numbers = [
            np.flatnonzero(t.takes(network.latitude, network.longitude)).tolist() for t in self._tiles
        ]
        self._offset_rows = self._best_rows()
        self._last: Snapshot | None = None
        for index in range(len(self._tiles)):
            runner.start(index, self._recipe(index))

    def step(
        self,
        time: datetime,
        stations: StationResults,
        profiles: Sequence[tuple[str, Profile]],
        background: Background,
    ) -> FieldResults:
        """Soundings go in by a second step at the same time, which gives the field that one step would."""
        time_s = time.timestamp()
        delays = {station.number: station for station in stations.trusted}
        humidity = (
            humidity_readings(stations.readings, self._constants)
            if self._settings.field.surface_humidity
            else {}
        )
        observations = []
        for tile, numbers in zip(self._tiles, self._numbers, strict=True):
            air = background.air(*tile.grid.mesh())
            observations.append(
                Observations(
                    time_s,
                    wet_refractivity(air.vapour_hpa, air.temperature_k, self._constants),
                    background.skill,
                    [delays[number] for number in numbers if number in delays],
                    [humidity[number] for number in numbers if number in humidity],
                    (),
                )
            )
        tm_k = {self._network.number[estimate.station]: estimate.tm_k for estimate in stations.estimates}
        whole = self._blend(self._runner.step(observations))
        field = before_soundings = self._product.publish(whole, tm_k, background)
        innovations = whole.innovations
        soundings = [
            replace(
                seen,
                delays=(),
                humidity=(),
                profiles=[(site, p) for site, p in profiles if tile.takes(p.latitude, p.longitude)],
            )
            for tile, seen in zip(self._tiles, observations, strict=True)
        ]
        if any(seen.profiles for seen in soundings):
            whole = self._blend(self._runner.step(soundings))
            field = self._product.publish(whole, tm_k, background)
            innovations = np.concatenate([innovations, whole.innovations])
        weather = whole.field - whole.background * (1 + whole.mean_profile[:, None, None])
        self._last = Snapshot(
            {"time_s": time_s, "grid": described(self._grid)},
            {"weather": weather, "mean_profile": whole.mean_profile},
        )
        health = {"state_size": float(whole.state_size), "observations": float(innovations.size)}
        if innovations.size:
            health["innovation_rms"] = float(np.sqrt(np.mean(innovations**2)))
        offsets = tuple(
            StationOffsets(time, self._network.ids[number], *whole.offsets_mm[row].T.ravel().tolist())
            for number, row in self._offset_rows.items()
            if number in delays
        )
        return FieldResults(field, before_soundings, health, offsets)

    def save(self) -> Snapshot:
        if self._last is None:
            return Snapshot()
        values = {**self._last.values, "tiles": [described(t.grid) for t in self._tiles]}
        saved = [self._runner.save(index) for index in range(len(self._tiles))]
        arrays = {
            f"{index}.{name}": array for index, one in enumerate(saved) for name, array in one.arrays.items()
        }
        return Snapshot(values | {"filters": [one.values for one in saved]}, {**self._last.arrays, **arrays})

    def load(self, saved: Snapshot, moved: Collection[str]) -> None:
        """A tile whose grid is unchanged carries on. Any other starts from the old field, interpolated."""
        values, arrays = saved.values, saved.arrays
        carried = {name: np.array(arrays[name]) for name in ("weather", "mean_profile")}
        self._last = Snapshot({key: values[key] for key in ("time_s", "grid")}, carried)
        for index, tile in enumerate(self._tiles):
            if (grid := described(tile.grid)) in values["tiles"]:
                its = values["filters"][at := values["tiles"].index(grid)]
                its = its | {
                    "stations": [None if station in moved else station for station in its["stations"]]
                }
                own = {
                    name.removeprefix(f"{at}."): arrays[name] for name in arrays if name.startswith(f"{at}.")
                }
                self._runner.start(index, self._recipe(index), Snapshot(its, own))
            else:
                old = values["time_s"], values["grid"], carried["weather"], carried["mean_profile"]
                self._runner.start(index, partial(adopting, self._recipe(index), *old))

    def _best_rows(self) -> dict[int, int]:
        """For each station, its row among all tiles' offsets: that of the tile with most weight around it.

        Near its edge a tile has stations on one side only, and cannot tell a gradient from an offset.
        """
        numbers, weights = [], []
        for tile, own in zip(self._tiles, self._numbers, strict=True):
            places = self._network.latitude[own], tile.grid.own_longitude(self._network.longitude[own])
            north, east = (
                np.interp(place, span.axis.nodes[span.axis.inner], span.weight)
                for place, span in zip(places, (tile.rows, tile.columns), strict=True)
            )
            numbers += own
            weights += (north * east).tolist()
        return {numbers[row]: row for row in np.lexsort((weights, numbers)).tolist()}

    def _recipe(self, index: int) -> Recipe:
        tile = self._tiles[index]
        thickness_km = self._product.thickness_km[:, *tile.window]
        # A recipe may travel to a worker, and the other tables hold secrets.
        settings = Settings.model_construct(
            stations=Path(),
            delays=self._settings.delays,
            field=self._settings.field,
            models=self._settings.models,
        )
        return partial(VoxelFilter, tile.grid, self._network, self._numbers[index], thickness_km, settings)

    def _blend(self, parts: Sequence[Analysis]) -> Analysis:
        """Sigmas are averaged like values. Tiles share observations, so their errors do not average out."""
        if len(parts) == 1:
            return parts[0]
        shape = self._product.thickness_km.shape
        arrays = [np.zeros(shape[-array.ndim :]) for array in parts[0][:6]]
        for tile, part in zip(self._tiles, parts, strict=True):
            for blended, array in zip(arrays, part[:6], strict=True):
                blended[..., *tile.window] += tile.weight * array
        field, background, sigma, data_share, zwd_sigma_mm, zwd_data_share = arrays
        return Analysis(
            field, background, sigma, data_share, zwd_sigma_mm, zwd_data_share,
            as_array(np.mean([part.mean_profile for part in parts], axis=0)),
            np.concatenate([part.innovations for part in parts]),
            sum(part.state_size for part in parts),
            np.concatenate([part.offsets_mm for part in parts]),
        )  # fmt: skip

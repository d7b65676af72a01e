"""The PWV map, and its change in the last hour."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from tropostream.formats.coasts import coasts_and_borders
from tropostream.physics.arrays import Array, as_array
from tropostream.physics.coordinates import longitude_near
from tropostream.records.estimates import FieldEstimate
from tropostream.records.stations import Station
from tropostream.studies.plots import style
from tropostream.studies.plots.results import HOUR_S, Results

PIXELS = 240
LABEL_ROOM = (0.05, 0.025)
"""The width and height that a station's label needs, as shares of the map's width."""

Outline = Sequence[Sequence[Sequence[float]]]
"""Lines of longitude and latitude."""


@dataclass(frozen=True, slots=True)
class Chart:
    """The area that maps show, as the axes of a fine mesh, with what lies in it."""

    latitude: Array
    longitude: Array
    stations: Sequence[Station]
    outline: Outline

    @classmethod
    def around(cls, field: FieldEstimate | None, stations: Sequence[Station], outline: Outline) -> "Chart":
        """The field's area, or else that of the stations."""
        if field:
            latitude, longitude, margin = field.latitude, field.longitude, 0.0
        else:
            latitude, margin = np.array([s.latitude for s in stations]), 0.3
            longitude = longitude_near(np.array([s.longitude for s in stations]), stations[0].longitude)
        meshes = [np.linspace(x.min() - margin, x.max() + margin, PIXELS) for x in (latitude, longitude)]
        (south, north), (west, east) = (mesh[[0, -1]] for mesh in meshes)
        coasts = coasts_and_borders(west=west, east=east, south=south, north=north)
        return cls(meshes[0], meshes[1], stations, [*(line.tolist() for line in coasts), *outline])

    @property
    def shape(self) -> float:
        """Height over width, within what fits a page."""
        width = np.ptp(self.longitude) * np.cos(np.radians(self.latitude.mean()))
        return float(np.clip(np.ptp(self.latitude) / width, 0.4, 1.5))

    @property
    def positions(self) -> tuple[Array, Array]:
        """The stations' x and y."""
        longitude = longitude_near(np.array([s.longitude for s in self.stations]), self.longitude.mean())
        return longitude, np.array([s.latitude for s in self.stations])

    def fine(self, field: FieldEstimate, values: Array) -> Array:
        return style.sample((field.latitude, field.longitude), values, self.latitude[:, None], self.longitude)

    def frame(self, axes: Axes) -> None:
        lines = []
        for line in map(as_array, self.outline):
            longitude = np.unwrap(line[:, 0], period=360)
            shift = longitude_near(longitude.mean(), self.longitude.mean()) - longitude.mean()
            lines.append(np.column_stack([longitude + shift, line[:, 1]]))
        axes.add_collection(LineCollection(lines, colors="#222222", linewidths=0.8, zorder=2))
        style.place_axes(axes, self.latitude, self.longitude)


def pwv_map(results: Results, chart: Chart) -> Figure:
    figure = style.page(f"Precipitable water, {style.stamp(results.time_s)}", 14, 6.3 * chart.shape + 1.7)
    left, right = figure.subplots(1, 2)
    field, before = results.fields.get(results.time_s), results.fields.get(results.hour_ago_s)

    def at_stations(column: str, time_s: float = results.time_s) -> Array:
        return np.array([results.value(station.id, column, time_s) for station in chart.stations])

    x, y = chart.positions
    shown = (x >= chart.longitude[0]) & (x <= chart.longitude[-1])
    shown &= (y >= chart.latitude[0]) & (y <= chart.latitude[-1])
    pwv_mm = np.where(shown, at_stations("pwv_mm"), np.nan)
    change_mm = pwv_mm - at_stations("pwv_mm", results.hour_ago_s)
    blank = np.full((PIXELS, PIXELS), np.nan)
    map_mm = chart.fine(field, field.pwv_mm) if field else blank
    map_change_mm = map_mm - chart.fine(before, before.pwv_mm) if before else blank
    opacity = _opacity(chart.fine(field, field.pwv_data_share)) if field else np.ones_like(blank)

    scale = style.span(map_mm, pwv_mm, least=4)
    _layer(left, chart, map_mm, pwv_mm, opacity, style.AMOUNT, scale, "PWV (mm)")
    scale = style.span(map_change_mm, change_mm, least=4, centred=True)
    _layer(right, chart, map_change_mm, change_mm, opacity, style.CHANGE, scale, "Change of PWV (mm)")
    left.set_title("PWV, faded where poorly observed" if field else "PWV")
    right.set_title(f"Change in {(results.time_s - results.hour_ago_s) / HOUR_S:.2g} h")
    if np.isnan(map_change_mm).all() and np.isnan(change_mm).all():
        right.set_title("Change: no earlier epoch to compare with")
    if np.isfinite(pwv_mm).any():
        east_mm, north_mm = at_stations("gradient_east_mm"), at_stations("gradient_north_mm")
        _arrows(left, x[shown], y[shown], east_mm[shown], north_mm[shown])
    _label(right, chart)
    if (lacking := shown & np.isnan(pwv_mm)).any():
        for axes in (left, right):
            marks = axes.scatter(
                x[lacking], y[lacking], 30, "white", marker="X", ec="black", lw=0.6, zorder=4
            )
        figure.legend([marks], ["no trusted estimate in this epoch"], loc="outside upper right")
    return figure


def _opacity(data_share: Array) -> Array:
    """Full while sigma is under a quarter of the background's, and faint from three quarters."""
    return as_array(np.interp(np.sqrt(np.clip(1 - data_share, 0, 1)), (0.25, 0.75), (1, 0.2)))


def _layer(
    axes: Axes,
    chart: Chart,
    area: Array,
    dots: Array,
    opacity: Array,
    colours: str,
    scale: Normalize,
    label: str,
) -> None:
    extent = chart.longitude[0], chart.longitude[-1], chart.latitude[0], chart.latitude[-1]
    axes.imshow(area, colours, scale, alpha=np.nan_to_num(opacity), origin="lower", extent=extent)
    marks = axes.scatter(*chart.positions, 40, dots, cmap=colours, norm=scale, edgecolors="black", zorder=4)
    marks.set_linewidth(0.6)
    chart.frame(axes)
    axes.figure.colorbar(marks, ax=axes, label=label, location="bottom", shrink=0.7, aspect=35, pad=0.02)


def _label(axes: Axes, chart: Chart) -> None:
    """Name the stations, except where a name would cover an earlier one."""
    room = np.array([np.ptp(chart.longitude), np.ptp(chart.latitude) / chart.shape]) * LABEL_ROOM
    taken = np.empty((0, 2))
    for station, x, y in zip(chart.stations, *chart.positions, strict=True):
        if not (abs(taken - (x, y)) < room).all(axis=1).any():
            axes.annotate(station.id, (x, y), (0, 5), textcoords="offset points", ha="center", fontsize=6)
            taken = np.vstack([taken, (x, y)])


def _arrows(axes: Axes, x: Array, y: Array, east_mm: Array, north_mm: Array) -> None:
    key_mm = float(f"{max(np.nanpercentile(np.hypot(east_mm, north_mm), 90), 0.5):.1g}")
    arrows = axes.quiver(
        x, y, east_mm, north_mm, scale=16 * key_mm, width=0.004, color="white", ec="black", lw=0.5, zorder=3
    )
    axes.quiverkey(arrows, 0.93, 1.025, key_mm, f"delay gradient, {key_mm:g} mm", labelpos="W")

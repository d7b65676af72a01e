"""Cuts through the field, level and upright, each as value, departure from the background and sigma."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from tropostream.physics.arrays import Array
from tropostream.physics.coordinates import cartesian_km, longitude_near
from tropostream.records.errors import ConfigError
from tropostream.records.estimates import FieldEstimate
from tropostream.studies.plots import style
from tropostream.studies.plots.maps import PIXELS, Chart

TOP_M = 10_000
"""Sections end here. Above it there is next to no vapour."""


def horizontal_slice(field: FieldEstimate, time_s: float, chart: Chart, height_msl_m: float | None) -> Figure:
    """Without a height, at the first level that is a kilometre above the typical ground."""
    levels = field.height_msl_m
    if height_msl_m is None:
        height_msl_m = float(min(levels[levels >= np.median(field.ground_msl_m) + 1000], default=levels[-1]))
    if not levels[0] <= height_msl_m <= levels[-1]:
        raise ConfigError(f"the field's heights run from {levels[0]:g} to {levels[-1]:g} m")
    title = f"Wet refractivity at {height_msl_m:g} m above sea level, {style.stamp(time_s)}"
    figure = style.page(title, 15, 4.4 * chart.shape + 1.6)
    panels = figure.subplots(1, 3)
    underground = chart.fine(field, field.ground_msl_m) > height_msl_m

    def cut(volume: Array) -> Array:
        level = style.sample((levels,), volume, np.array([height_msl_m]))[0]
        return np.where(underground, np.nan, chart.fine(field, level))

    _three_views(panels, field, chart.longitude, chart.latitude, cut, bar="bottom")
    for axes in panels:
        axes.scatter(*chart.positions, 9, "white", edgecolors="black", linewidths=0.5, zorder=3)
        chart.frame(axes)
    return figure


def cross_section(field: FieldEstimate, time_s: float, ends: Sequence[float] | None) -> Figure:
    """`ends` are two latitudes and longitudes in turn. Without them, west to east through the middle."""
    middle = (field.latitude[0] + field.latitude[-1]) / 2
    ends = ends or (middle, field.longitude[0], middle, field.longitude[-1])
    latitude = np.linspace(ends[0], ends[2], PIXELS)
    first, last = longitude_near(np.array(ends[1::2]), field.longitude.mean())
    longitude = np.linspace(first, last, PIXELS)
    ground_m = style.sample((field.latitude, field.longitude), field.ground_msl_m, latitude, longitude)
    steps_km = np.linalg.norm(np.diff(cartesian_km(latitude, longitude), axis=0), axis=1)
    if np.isnan(ground_m).all() or steps_km.sum() < 0.1:
        corners = " to ".join(_place(field.latitude[end], field.longitude[end]) for end in (0, -1))
        raise ConfigError(f"the section must join two points and cross the field, from {corners}")
    distance_km = np.concatenate([[0], np.cumsum(steps_km)])
    height_m = np.linspace(field.height_msl_m[0], min(field.height_msl_m[-1], TOP_M), PIXELS)

    def cut(volume: Array) -> Array:
        grid = field.height_msl_m, field.latitude, field.longitude
        return style.sample(grid, volume, height_m[:, None], latitude, longitude)

    start, end = _place(ends[0], ends[1]), _place(ends[2], ends[3])
    figure = style.page(f"Wet refractivity from {start} to {end}, {style.stamp(time_s)}", 11, 9)
    panels = figure.subplots(3, 1, sharex=True)
    _three_views(panels, field, distance_km, height_m / 1000, cut, bar="right")
    for axes in panels:
        axes.fill_between(distance_km, height_m[0] / 1000, ground_m / 1000, color=style.GREY, linewidth=0)
        axes.set(ylabel="Height above sea level (km)", ylim=(height_m[0] / 1000, height_m[-1] / 1000))
    panels[-1].set_xlabel(f"Distance from {start} (km)")
    return figure


def _three_views(
    panels: Sequence[Axes],
    field: FieldEstimate,
    x: Array,
    y: Array,
    cut: Callable[[Array], Array],
    *,
    bar: str,
) -> None:
    value, sigma = cut(field.wet_refractivity), cut(field.wet_refractivity_sigma)
    departure = value - cut(field.wet_refractivity_background)
    views: tuple[tuple[str, Array, str, Normalize], ...] = (
        ("Value", value, style.AMOUNT, style.span(value, least=2)),
        (
            "Departure from the background",
            departure,
            style.CHANGE,
            style.span(departure, least=2, centred=True),
        ),
        ("Sigma", sigma, style.SIGMA, style.span(sigma, least=0.2)),
    )
    for axes, (title, values, colours, scale) in zip(panels, views, strict=True):
        mesh = axes.pcolormesh(x, y, values, cmap=colours, norm=scale)
        axes.figure.colorbar(mesh, ax=axes, label="ppm", location=bar, pad=0.02)
        axes.set(title=title, facecolor="#cccccc")


def _place(latitude: float, longitude: float) -> str:
    return f"{style.north(latitude)} {style.east(longitude)}"

"""One station's page."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.projections.polar import PolarAxes

from tropostream.estimation.voxels.columns import column
from tropostream.physics.arrays import Array
from tropostream.records.stations import Station
from tropostream.studies.plots import style
from tropostream.studies.plots.cuts import TOP_M
from tropostream.studies.plots.results import Results, Series
from tropostream.studies.plots.timelines import draw_spells

_PANELS = {
    "ztd_mm": "ZTD (mm)",
    "pressure_hpa": "Pressure (hPa)",
    "temperature_c": "Temperature (°C)",
    "humidity_pct": "Humidity (%)",
}
_GAP = 3
"""A line breaks where a step is this many times the station's usual one."""


def station_page(results: Results, name: str, place: Station | None) -> Figure:
    series = _with_gaps(results.series[name])
    panels = {key: label for key, label in _PANELS.items() if np.isfinite(series[key]).any()}
    spells = [spell for spell in results.spells if spell.station == name]
    rules = sorted({spell.rule for spell in spells})
    figure = style.page(f"{name}, to {style.stamp(results.time_s)}", 14, 9)
    left, right = np.array(figure.subfigures(1, 2, width_ratios=(2.4, 1)))
    heights = [2.2, 0.15 + 0.15 * max(len(rules), 1), *[1] * len(panels)]
    pwv, alerts, *rest = left.subplots(len(heights), 1, sharex=True, height_ratios=heights)

    _pwv(pwv, series)
    draw_spells(alerts, results, {rule: [s for s in spells if s.rule == rule] for rule in rules})
    for axes, (key, label) in zip(rest, panels.items(), strict=True):
        axes.plot(style.days(series["time_s"]), series[key], ".-", color=style.BLUE, markersize=2)
        axes.set_ylabel(label)
        axes.grid(alpha=0.3)
    style.time_axis([alerts, *rest][-1], results)
    sky = results.skies.get(name)
    _profile(right.add_subplot(2 if sky else 1, 1, 1), results, place)
    if sky:
        _sky(right.add_subplot(2, 1, 2, projection="polar"), sky)
    return figure


def _with_gaps(series: Series) -> Series:
    steps_s = np.diff(series["time_s"])
    gaps = np.flatnonzero(steps_s > _GAP * np.median(steps_s)) + 1 if steps_s.size else np.array([], int)
    return {name: np.insert(values, gaps, np.nan) for name, values in series.items()}


def _pwv(axes: Axes, series: Series) -> None:
    time, doubted = style.days(series["time_s"]), series["trusted"] == 0
    pwv_mm, band_mm = np.where(doubted, np.nan, series["pwv_mm"]), 2 * series["pwv_sigma_mm"]
    axes.plot(time, pwv_mm, ".-", color=style.BLUE, markersize=2, label="estimate")
    axes.fill_between(
        time, pwv_mm - band_mm, pwv_mm + band_mm, color=style.BLUE, alpha=0.2, lw=0, label="±2σ"
    )
    if doubted.any():
        axes.plot(time[doubted], series["pwv_mm"][doubted], "x", color=style.RED, label="not trusted")
    axes.set_ylabel("PWV (mm)")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0)


def _profile(axes: Axes, results: Results, place: Station | None) -> None:
    axes.set_title("Profile in the last epoch")
    field = results.fields.get(results.time_s)
    if field is None or place is None:
        axes.set_xticks([])
        return style.note(axes, "no field" if field is None else "the station's position is not known")
    height_m = np.linspace(place.altitude_m, min(field.height_msl_m[-1], TOP_M), 200)
    profiles: list[Array] = []
    for volume in (field.wet_refractivity, field.wet_refractivity_sigma, field.wet_refractivity_background):
        if (profile := column(field, volume, place.latitude, place.longitude)) is None:
            axes.set_xticks([])
            return style.note(axes, "outside the field")
        profiles.append(np.interp(height_m, field.height_msl_m, profile))
    (value, sigma, background), height_km = profiles, height_m / 1000
    axes.plot(value, height_km, color=style.BLUE, label="estimate")
    axes.fill_betweenx(
        height_km, value - 2 * sigma, value + 2 * sigma, color=style.BLUE, alpha=0.2, lw=0, label="±2σ"
    )
    axes.plot(background, height_km, "--", color=style.ORANGE, label="background")
    axes.set(xlabel="Wet refractivity (ppm)", ylabel="Height above sea level (km)", xlim=(0, None))
    axes.grid(alpha=0.3)
    axes.legend()
    return None


def _sky(axes: Axes, bins: list[list[float]]) -> None:
    assert isinstance(axes, PolarAxes)
    axes.set_title("Slant residuals at the end of the replay")
    first, last, low, high, mean_mm = np.array(bins).T
    scale = ScalarMappable(style.span(mean_mm, least=4, centred=True), style.CHANGE)
    colours = scale.to_rgba(mean_mm)
    axes.bar(np.radians(first), high - low, np.radians(last - first), 90 - high, align="edge", color=colours)
    axes.set_theta_zero_location("N")
    axes.set_theta_direction(-1)
    axes.set(ylim=(0, 90), facecolor="#cccccc")
    axes.set_xticks(np.radians([0, 90, 180, 270]), ["N", "E", "S", "W"])
    axes.set_yticks([30, 60], ["60°", "30°"])
    axes.figure.colorbar(
        scale, ax=axes, label="Mean, scaled to the zenith (mm)", location="bottom", shrink=0.8
    )

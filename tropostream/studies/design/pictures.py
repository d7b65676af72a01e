"""A study's pictures."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from matplotlib import style as matplotlib_style
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from tropostream.formats.atomic import replacing
from tropostream.records.stations import Station
from tropostream.studies.design.paper import PaperCase
from tropostream.studies.design.report import GOAL_NAMES
from tropostream.studies.design.study import Study
from tropostream.studies.plots.style import (
    AMOUNT,
    BLUE,
    GREEN,
    GREY,
    RED,
    SIGMA,
    SKY,
    STYLE,
    page,
    place_axes,
    span,
)

_HEIGHT = "Height above sea level (km)"
_RANKED = 25


def write_pictures(study: Study | PaperCase, out: Path) -> Iterator[Path]:
    """Draw into `out`, and yield each file once it is whole."""
    with matplotlib_style.context(["default", STYLE]):
        if isinstance(study, PaperCase):
            figures = {"paper": _paper(study)}
        else:
            figures = {"levels": _levels(study), "coverage": _coverage(study)}
            figures |= {"ranking": _ranking(study), "sites": _sites(study)}
        for stem, figure in figures.items():
            with replacing(path := out / f"{stem}.png") as draft:
                figure.savefig(draft, format="png")
            yield path


def _levels(study: Study) -> Figure:
    figure, height = page("What the network sees, by height", 10, 4.5), study.campaign.grid.height
    error, freedom, crossed = figure.subplots(1, 3, sharey=True)
    km = height.nodes / 1000
    error.plot(study.now.level_prior_ppm, km, color=GREY, label="Background alone")
    error.plot(study.now.level_ppm, km, ".-", color=BLUE, label=f"{len(study.stations)} stations")
    if study.proposed:
        error.plot(study.proposed.level_ppm, km, "--", color=RED, label=f"With {len(study.proposals)} more")
    error.set(title="Expected error", xlabel="Wet refractivity (ppm)", ylabel=_HEIGHT, xlim=(0, None))
    error.legend()
    freedom.plot(study.level_freedom, km, ".-", color=BLUE)
    title = f"Degrees of freedom for signal: {study.level_freedom.sum():.0f}"
    freedom.set(title=title, xlabel="At each level", xlim=(0, None))
    shares = 100 * (study.coverage.crossings > 0).mean(axis=(1, 2))
    crossed.stairs(shares, height.edges / 1000, orientation="horizontal", fill=True, color=SKY)
    crossed.set(title="Voxels that a ray crosses", xlabel="Share of the layer (%)", xlim=(0, 100))
    return figure


def _coverage(study: Study) -> Figure:
    figure, grid = page("Rays through each voxel", 11, 1.2 + 3.2 * _tallness(study)), study.campaign.grid
    crossings, km = study.coverage.crossings, grid.height.edges / 1000
    least = 1 / len(study.campaign.times_s)
    norm = LogNorm(least, max(crossings.max(), 10 * least))
    panels = figure.subplots(1, 3, sharey=True)
    for axes, rise_km in zip(panels, (0.7, 3, 8), strict=True):
        layer = int(grid.height.cell(1000 * (km[0] + rise_km)))
        rays = np.ma.masked_equal(crossings[layer], 0)
        mesh = axes.pcolormesh(
            grid.longitude.inner_edges, grid.latitude.inner_edges, rays, norm=norm, cmap=AMOUNT
        )
        _stations(axes, study)
        axes.set_title(f"{km[layer]:.1f} to {km[layer + 1]:.1f} km")
    figure.colorbar(
        mesh, ax=panels, label="Rays an epoch (white: none)", format="%g", shrink=0.8
    ).minorticks_off()
    return figure


def _ranking(study: Study) -> Figure:
    figure = page("What each station's loss would cost", 11, 5)
    chart, bars = figure.subplots(1, 2, width_ratios=(2, 1))
    loss_pct, top = study.loss_pct[study.goal], study.ranking[:_RANKED]
    label = f"Rise in the {GOAL_NAMES[study.goal]}'s error (%)"
    _stations(chart, study)
    latitude = [station.latitude for station in study.stations]
    longitude = [float(study.campaign.grid.own_longitude(station.longitude)) for station in study.stations]
    dots = chart.scatter(longitude, latitude, 70, loss_pct, cmap=SIGMA, vmin=0, edgecolors=GREY, zorder=3)
    _show_all(chart, study, study.stations)
    for number in top[:5]:
        _name(chart, study.stations[number].id, longitude[number], latitude[number])
    figure.colorbar(dots, label=label, shrink=0.7)
    bars.barh([study.stations[number].id for number in top], loss_pct[top], color=BLUE)
    bars.set(title=f"The first {len(top)} of {len(loss_pct)}", xlabel=label, ylim=(len(top) - 0.4, -0.6))
    return figure


def _sites(study: Study) -> Figure:
    cases = {f"{len(study.stations)} stations": study.now}
    if study.proposed:
        cases[f"With {len(study.proposals)} more"] = study.proposed
    figure = page("Expected error of the PWV map", 1.3 + 5.2 * len(cases), 1.1 + 4.8 * _tallness(study))
    panels = figure.subplots(1, len(cases), sharey=True, squeeze=False)[0]
    norm = span(*(case.published.pwv_sigma_mm for case in cases.values()), least=0.1)
    for axes, (title, case) in zip(panels, cases.items(), strict=True):
        field = case.published
        mesh = axes.pcolormesh(
            field.longitude, field.latitude, field.pwv_sigma_mm, shading="gouraud", norm=norm, cmap=SIGMA
        )
        _stations(axes, study)
        _show_all(axes, study, [proposal.site for proposal in study.proposals])
        axes.set_title(f"{title}: {case.pwv_mm:.2f} mm RMS")
    for site in (proposal.site for proposal in study.proposals):
        longitude = float(study.campaign.grid.own_longitude(site.longitude))
        panels[-1].plot(longitude, site.latitude, "*", color=SKY, markersize=14, markeredgecolor="black")
        _name(panels[-1], site.id, longitude, site.latitude)
    figure.colorbar(mesh, ax=panels, label="Sigma (mm)", shrink=0.8)
    return figure


def _paper(case: PaperCase) -> Figure:
    figure = page(f"{case.equations} equations for {case.grid.size} voxels", 12, 4)
    *cuts, errors = figure.subplots(1, 4, sharey=True)
    km, norm = case.grid.height.edges / 1000, Normalize(0, 1.2 * case.truth.max())
    volumes = {"Truth": case.truth} | {name: case.solutions[name] for name in ("Least squares", "Filter")}
    for axes, (name, volume) in zip(cuts, volumes.items(), strict=True):
        mesh = axes.pcolormesh(np.arange(7) + 0.5, km, volume[:, 1], norm=norm, cmap=AMOUNT)
        axes.set(title=name, xlabel="Voxel, west to east")
    cuts[0].set_ylabel(_HEIGHT)
    figure.colorbar(mesh, ax=cuts, label="Wet refractivity (ppm)", extend="both")
    for name, colour in zip(case.solutions, (RED, GREY, GREEN), strict=True):
        errors.plot(case.error_ppm(name), case.grid.height.nodes / 1000, ".-", color=colour, label=name)
    errors.set(title="Error", xlabel="RMS (ppm)", xlim=(0, None))
    errors.legend(loc="upper right")
    return figure


def _stations(axes: Axes, study: Study) -> None:
    grid = study.campaign.grid
    latitude, longitude = np.array([(station.latitude, station.longitude) for station in study.stations]).T
    axes.plot(
        grid.own_longitude(longitude), latitude, "o", color="white", markersize=3, markeredgecolor="black"
    )
    place_axes(axes, grid.latitude.inner_edges, grid.longitude.inner_edges)


def _show_all(axes: Axes, study: Study, sites: Sequence[Station]) -> None:
    """Frame the grid, and widen the map to sites beyond it."""
    grid = study.campaign.grid
    (south, north), (west, east) = (axis.inner_edges[[0, -1]] for axis in (grid.latitude, grid.longitude))
    axes.plot([west, east, east, west, west], [south, south, north, north, south], color=GREY, linewidth=0.8)
    latitude = np.array([south, north, *(site.latitude for site in sites)])
    longitude = np.array([west, east, *(grid.own_longitude(site.longitude) for site in sites)])
    place_axes(axes, *(x.min() + np.ptp(x) * np.array([-0.04, 1.04]) for x in (latitude, longitude)))


def _name(axes: Axes, name: str, longitude: float, latitude: float) -> None:
    box = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
    axes.annotate(
        name, (longitude, latitude), (0, 9), textcoords="offset points", ha="center", bbox=box, size=8
    )


def _tallness(study: Study) -> float:
    """A map's height over its width, within what a page can hold."""
    _, rows, columns = study.coverage.crossings.shape
    return float(np.clip(rows / columns, 0.5, 1.5))

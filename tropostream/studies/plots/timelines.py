"""The whole network through time: its alerts and its health."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from tropostream.records.alerts import NETWORK
from tropostream.studies.plots import style
from tropostream.studies.plots.results import Results, Spell

MAX_COLUMNS = 1200
MAX_NAMES = 150

_STATES = {"sound": "#cfe6f5", "no data": "#555555", "a fault": style.ORANGE, "not trusted": "#8b1a4a"}
"""From the best to the worst."""
_MUTED_ALPHA = 0.35


def alerts_timeline(results: Results) -> Figure:
    """A panel for each rule, with a row for each station at which it fired."""
    by_rule: dict[str, dict[str, list[Spell]]] = {}
    for spell in sorted(results.spells, key=lambda s: (s.station != NETWORK, s.rule, s.station)):
        by_rule.setdefault(spell.rule, {}).setdefault(spell.station, []).append(spell)
    heights_in = [0.25 + 0.13 * min(len(rows), MAX_NAMES // 2) for rows in by_rule.values()] or [1.0]
    figure = style.page(
        f"Alerts, to {style.stamp(results.time_s)}", 12, 1 + sum(heights_in) + 0.3 * len(heights_in)
    )
    panels = figure.subplots(len(heights_in), 1, sharex=True, squeeze=False, height_ratios=heights_in)[:, 0]
    for axes, (rule, rows) in zip(panels, by_rule.items(), strict=False):
        draw_spells(axes, results, rows)
        axes.set_title(f"{rule}: {sum(map(len, rows.values()))} fired")
    if not by_rule:
        style.note(panels[0], "no alerts")
    if any(spell.is_muted for spell in results.spells):
        muted = Patch(color=style.GREY, alpha=_MUTED_ALPHA, label="pale: muted by a silence or a front")
        figure.legend(handles=[muted], loc="outside upper right")
    style.time_axis(panels[-1], results)
    return figure


def draw_spells(axes: Axes, results: Results, rows: Mapping[str, Sequence[Spell]]) -> None:
    """A labelled row of bars for each entry. A rule has the same colour in every picture."""
    if not rows:
        return style.note(axes, "no alerts")
    rules = sorted({spell.rule for spell in results.spells})
    for row, spells in enumerate(rows.values()):
        for spell in spells:
            start, end = style.days(
                np.array([spell.start_s, min(spell.end_s, results.time_s + results.interval_s)])
            )
            colour = style.PALETTE[rules.index(spell.rule) % len(style.PALETTE)]
            alpha = _MUTED_ALPHA if spell.is_muted else 1
            # The edge keeps a short alert visible in a long replay.
            axes.barh(
                row, end - start, 0.6, start, color=colour, alpha=alpha, edgecolor=colour, linewidth=0.6
            )
    _name_rows(axes, list(rows), MAX_NAMES // 2)
    axes.grid(alpha=0.2)
    return None


def network_health(results: Results) -> Figure:
    epochs_s = np.arange(results.epochs_s[0], results.time_s + 1, results.interval_s)
    states = np.ones((len(results.series), len(epochs_s)), np.int8)
    squares, counts = np.zeros((2, len(epochs_s)))
    for row, series in enumerate(results.series.values()):
        columns = np.searchsorted(epochs_s, series["time_s"]).clip(max=len(epochs_s) - 1)
        states[row, columns] = np.where(series["trusted"] == 0, 3, 2 * series["faulty"])
        judged = np.isfinite(series["normalised_innovation"]) & (series["trusted"] > 0)
        squares[columns[judged]] += series["normalised_innovation"][judged] ** 2
        counts[columns[judged]] += 1

    rows_in = 0.5 + 0.11 * min(len(states), MAX_NAMES)
    figure = style.page(f"Network health, to {style.stamp(results.time_s)}", 12, 4 + rows_in)
    count, innovation, grid = figure.subplots(3, 1, sharex=True, height_ratios=(1.3, 1.3, rows_in))
    time = style.days(epochs_s)
    count.step(time, (states != 1).sum(axis=0), where="mid", color=style.BLUE, label="reporting")
    count.step(time, (states >= 2).sum(axis=0), where="mid", color=style.ORANGE, label="with a fault")
    count.set_ylabel("Stations")
    count.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    count.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)
    innovation.plot(time, np.sqrt(squares / np.where(counts, counts, np.nan)), color=style.BLUE)
    innovation.axhline(1, color=style.GREY, linestyle="--")
    innovation.set(ylabel="Innovation RMS (σ)", ylim=(0, None))

    # Where a pixel holds several epochs it shows the worst, so that no fault is thinned away.
    worst = np.maximum.reduceat(states, np.arange(0, len(time), -(-len(time) // MAX_COLUMNS)), axis=1)
    half = float(style.days(results.interval_s / 2))
    extent = time[0] - half, time[-1] + half, len(states) - 0.5, -0.5
    colours = ListedColormap(list(_STATES.values()))
    grid.imshow(worst, colours, vmin=-0.5, vmax=3.5, extent=extent, aspect="auto", interpolation="nearest")
    _name_rows(grid, list(results.series), MAX_NAMES)
    keys = [Patch(color=colour, label=state) for state, colour in _STATES.items()]
    grid.legend(handles=keys, loc="lower right", bbox_to_anchor=(1, 1), ncols=len(keys), borderaxespad=0)
    style.time_axis(grid, results)
    return figure


def _name_rows(axes: Axes, names: Sequence[str], most: int) -> None:
    stride = -(-len(names) // most)
    axes.set_yticks(range(0, len(names), stride), names[::stride], fontsize=7)
    axes.set_ylim(len(names) - 0.5, -0.5)

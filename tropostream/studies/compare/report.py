"""A comparison as a table, and as one HTML file with its plots inside."""

import base64
import io
import math
from collections.abc import Sequence
from html import escape
from pathlib import Path

import numpy as np

from tropostream.formats.atomic import replacing
from tropostream.studies.compare.agreement import Agreement
from tropostream.studies.compare.sites import QUANTITIES

HEADINGS = "Site", "Quantity", "Epochs", "Bias, mm", "Std. dev., mm", "Correlation", "Rise, m", "Tie, mm"
_MOST_PLOTS = 60
_STYLE = """body { font: 15px system-ui, sans-serif; max-width: 70rem; margin: 2rem auto; padding: 0 1rem }
table { border-collapse: collapse } th, td { padding: .3rem .8rem; border-bottom: 1px solid #ccc }
td:nth-child(n+3), th:nth-child(n+3) { text-align: right } th { text-align: left } img { max-width: 100% }"""


def cells(one: Agreement) -> tuple[str, ...]:
    """A row under `HEADINGS`."""
    tied = math.nan if one.rise_m is None else one.rise_m, math.nan if one.rise_m is None else one.tie_mm
    figures = zip(
        (one.bias_mm, one.deviation_mm, one.correlation, *tied),
        ("+z.2f", ".2f", ".3f", "+z.1f", "+z.2f"),
        strict=True,
    )
    numbers = ("–" if math.isnan(value) else format(value, style) for value, style in figures)
    return one.site, QUANTITIES[one.quantity], f"{len(one.time_s):,}", *numbers


def write_report(path: Path, found: Sequence[Agreement], names: tuple[str, str]) -> None:
    """Of many, those that agree worst in each quantity are drawn."""
    title = escape(f"{names[0]} less {names[1]}")
    rows = ["".join(f"<th>{text}</th>" for text in HEADINGS)]
    rows += ["".join(f"<td>{escape(text)}</td>" for text in cells(one)) for one in found]
    ranked = (sorted((one for one in found if one.quantity == q), key=_badness) for q in QUANTITIES)
    drawn = {id(one) for some in ranked for one in some[-_MOST_PLOTS // len(QUANTITIES) :]}
    plots = [_plot(one, names) for one in found if id(one) in drawn]
    note = "" if len(plots) == len(found) else "<p>The sites that agree worst are drawn.</p>"
    table = "".join(f"<tr>{row}</tr>" for row in rows)
    page = f"""<!doctype html><html lang="en"><meta charset="utf-8"><title>{title}</title>
<meta name="viewport" content="width=device-width"><style>{_STYLE}</style><h1>{title}</h1>
<p>The second source is carried to the first one's height. A dash under Rise means no tie was made.</p>
<table>{table}</table>{note}{"".join(plots)}</html>
"""
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8")


def _badness(one: Agreement) -> float:
    return float(np.mean((one.first - one.second) ** 2))


def _plot(one: Agreement, names: tuple[str, str]) -> str:
    from matplotlib import dates, rc_context

    from tropostream.studies.plots.style import BLUE, GREY, ORANGE, STYLE, days, page

    label, time = QUANTITIES[one.quantity], days(one.time_s)
    with rc_context(STYLE):
        figure = page(f"{one.site}: {label}", 10, 3.8)
        axes = figure.subplot_mosaic("AAC;BBC")
        size = 3 if len(time) < 500 else 1
        for values, name, colour in zip((one.first, one.second), names, (BLUE, ORANGE), strict=True):
            axes["A"].plot(time, values, "o", color=colour, markersize=size, label=f" {name}")
        axes["A"].legend(ncols=2, loc="lower left", bbox_to_anchor=(0, 1), markerscale=4 / size)
        axes["A"].set_ylabel(f"{label} (mm)")
        axes["B"].sharex(axes["A"])
        axes["A"].tick_params(labelbottom=False)
        axes["B"].axhline(0, color=GREY, linewidth=0.8)
        axes["B"].plot(time, one.first - one.second, "o", color="black", markersize=size)
        locator = dates.AutoDateLocator()  # type: ignore[no-untyped-call]
        axes["B"].xaxis.set_major_locator(locator)
        axes["B"].xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
        axes["B"].set(xlabel="Time (UTC)", ylabel="Difference (mm)")
        axes["C"].plot(one.second, one.first, "o", color=BLUE, markersize=size)
        axes["C"].axline((one.first[0], one.first[0]), slope=1, color=GREY, linewidth=0.8)
        axes["C"].set(xlabel="Second (mm)", ylabel="First (mm)")
        picture = io.BytesIO()
        figure.savefig(picture, format="png")
    source = f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"
    return f'<p><img alt="{escape(f"{label} at {one.site}")}" src="{source}"></p>'

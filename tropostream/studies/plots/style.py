"""What the pictures share: colours that survive colour blindness, and axes of time and place."""

from datetime import UTC
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from scipy.interpolate import RegularGridInterpolator

from tropostream.physics.arrays import Array, Floats, as_array
from tropostream.physics.timescales import utc
from tropostream.studies.plots.results import Results

# Okabe and Ito's palette.
BLUE, ORANGE, GREEN, RED, PINK, SKY, YELLOW = PALETTE = (
    "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#f0e442"
)  # fmt: skip
GREY = "#777777"
AMOUNT, CHANGE, SIGMA = "viridis_r", "BrBG", "magma_r"

STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "savefig.dpi": 120,
    "text.parse_math": False,  # a dollar sign in a station's id stays one
}


def page(title: str, width_in: float, height_in: float) -> Figure:
    figure = Figure(figsize=(width_in, height_in), layout="constrained")
    figure.suptitle(title, x=0.01, ha="left", fontsize=13, fontweight="bold")
    return figure


def stamp(time_s: float) -> str:
    return f"{utc(time_s):%Y-%m-%d %H:%M} UTC"


def days(time_s: Floats) -> Array:
    """Times as matplotlib counts them."""
    return as_array(time_s) / 86_400


def time_axis(axes: Axes, results: Results) -> None:
    locator = dates.AutoDateLocator(tz=UTC, minticks=4, maxticks=10)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=UTC))  # type: ignore[no-untyped-call]
    margin_s = results.interval_s / 2
    axes.set_xlim(float(days(results.epochs_s[0] - margin_s)), float(days(results.time_s + margin_s)))
    axes.set_xlabel("Time (UTC)")


def place_axes(axes: Axes, latitude: Array, longitude: Array) -> None:
    """Plain degrees, stretched so that a kilometre is as long northwards as eastwards."""
    axes.set(xlim=(longitude.min(), longitude.max()), ylim=(latitude.min(), latitude.max()))
    axes.set_aspect(1 / max(np.cos(np.radians(latitude.mean())), 0.05))
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: east(x)))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda y, _: north(y)))


def north(latitude: float) -> str:
    return f"{abs(round(latitude, 2)):g}°{'S' if latitude < 0 else 'N'}"


def east(longitude: float) -> str:
    longitude = (longitude + 180) % 360 - 180
    return f"{abs(round(longitude, 2)):g}°{'W' if longitude < 0 else 'E'}"


def span(*values: Array, least: float, centred: bool = False) -> Normalize:
    """A colour scale over the values, no narrower than `least`, so that noise does not look like weather.

    Unless it is centred on zero it is that of an amount, and stops at zero.
    """
    every = np.concatenate([np.ravel(part) for part in values])
    every = every[np.isfinite(every)]
    low, high = (float(every.min()), float(every.max())) if every.size else (0.0, 0.0)
    middle = 0.0 if centred else (low + high) / 2
    half = max(high - middle, middle - low, least / 2)
    middle = middle if centred else max(middle, half)
    return Normalize(middle - half, middle + half)


def sample(axes: tuple[Array, ...], values: Array, *points: Floats) -> Array:
    """The field between its points, linearly as the filter has it. NaN outside."""
    return as_array(RegularGridInterpolator(axes, values, bounds_error=False)(tuple(points)))


def note(axes: Axes, text: str) -> None:
    """Say why a panel is empty."""
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color=GREY)
    axes.set_yticks([])

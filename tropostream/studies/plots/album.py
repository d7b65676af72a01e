"""Which pictures a replay's results allow, and their files."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

from matplotlib import style as matplotlib_style
from matplotlib.figure import Figure

from tropostream.formats.atomic import replacing
from tropostream.records.errors import ConfigError
from tropostream.records.stations import Station
from tropostream.studies.plots.cuts import cross_section, horizontal_slice
from tropostream.studies.plots.maps import Chart, Outline, pwv_map
from tropostream.studies.plots.results import Results
from tropostream.studies.plots.station import station_page
from tropostream.studies.plots.style import STYLE
from tropostream.studies.plots.timelines import alerts_timeline, network_health

DEFAULT_PAGES = 3


@dataclass(frozen=True, slots=True)
class Choices:
    """What to draw. `network` gives the stations' positions, and `pages` names those that get a page."""

    network: Sequence[Station] = ()
    outline: Outline = ()
    pages: Sequence[str] = ()
    height_msl_m: float | None = None
    section: Sequence[float] | None = None


def figures(results: Results, choices: Choices) -> Iterator[tuple[str, Figure]]:
    """Each picture that can be drawn, by its file's stem. Raises `ConfigError` for an impossible choice."""
    if unknown := [name for name in choices.pages if name not in results.series]:
        some = ", ".join(list(results.series)[:8])
        raise ConfigError(f"no estimate of station {unknown[0]!r} in this span; some that have one: {some}")
    places = {station.id: station for station in choices.network if station.id in results.series}
    field = results.fields.get(results.time_s)
    if field is None and (choices.section or choices.height_msl_m is not None):
        raise ConfigError(f"{results.folder}: no field.nc for this time, so no slice or section")
    if field or places:
        chart = Chart.around(field, list(places.values()), choices.outline)
        yield "map", pwv_map(results, chart)
        if field:
            yield "slice", horizontal_slice(field, results.time_s, chart, choices.height_msl_m)
            yield "section", cross_section(field, results.time_s, choices.section)
    for name in choices.pages or _most_eventful(results):
        yield f"station_{quote(name, safe='')}", station_page(results, name, places.get(name))
    yield "alerts", alerts_timeline(results)
    yield "health", network_health(results)


def write_pictures(results: Results, choices: Choices, out: Path) -> Iterator[Path]:
    """Draw into `out`, and yield each file once it is whole."""
    out.mkdir(parents=True, exist_ok=True)
    with matplotlib_style.context(["default", STYLE]):
        for stem, figure in figures(results, choices):
            with replacing(path := out / f"{stem}.png") as draft:
                figure.savefig(draft, format="png")
            yield path


def _most_eventful(results: Results) -> list[str]:
    alerts = Counter(spell.station for spell in results.spells)
    ranked = sorted(results.series, key=lambda name: (-alerts[name], -len(results.series[name]["time_s"])))
    return ranked[:DEFAULT_PAGES]

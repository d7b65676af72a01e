"""CSV of zenith delays, slants or met: a row for each station and time, or for each slant."""

from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from itertools import chain, groupby, islice
from typing import NamedTuple

from pydantic import ValidationError

from tropostream.formats.observations.exchange_values import Comparison, Stated, disagreement
from tropostream.formats.observations.tables.csv_columns import (
    Column,
    columns_of,
    has_reading,
    units_of,
    water_column,
)
from tropostream.formats.observations.tables.rival_columns import Rivals
from tropostream.formats.text.dates import Clock, UnsettledError, is_whole_time
from tropostream.formats.text.quantities import QUANTITIES, readings
from tropostream.formats.text.source import Source
from tropostream.formats.text.table import headings, parse_number, read_table
from tropostream.records.errors import MessageError
from tropostream.records.messages import TOPIC_ROOT, Message, decode, explain
from tropostream.records.payloads import Met, Slant, Zenith

_MET = {"pressure", "temperature", "humidity", "rain"}
_DELAYS = {"ztd", "zwd", "slant_total", "slant_wet"}
_OBSERVED = _MET | _DELAYS
_OWN_RESULTS = {"pwv_sigma_mm", "quality"}
_SAMPLE_ROWS = 200
_MOST_NAMED = 30


class _Row(NamedTuple):
    line: int
    text: str
    station: str
    time: datetime
    satellite: str
    values: dict[str, float]
    doubt: str | None


def recognises(source: Source) -> bool:
    return bool(_columns(source))


def read(source: Source) -> Iterator[Message]:
    try:
        for _, rows in groupby(_rows(source), lambda row: (row.station, row.time)):
            yield from _messages(source, rows)
    except UnsettledError as error:
        source.warn(None, str(error))


def why_not(source: Source) -> str | None:
    """What the likeliest header lacks, if the file looks like a table."""
    candidates = [(columns_of(names, source.options), names) for names in headings(source) if len(names) > 1]
    if not candidates:
        return None
    columns, names = max(candidates, key=lambda candidate: len(candidate[0]))
    advice = "for a CSV file with other headings, set input.columns"
    if not columns:
        return f"not a known format; {advice}"
    lack = "a delay or a met reading" if columns.keys() & {"time", "date"} else "the time"
    known = {column.heading for column in columns.values()}
    unknown = _listed([name for name in names if name and name not in known])
    return f"no column is known to hold {lack}{f' (not understood: {unknown})' if unknown else ''}; {advice}"


def _columns(source: Source) -> dict[str, Column]:
    for candidate in headings(source):
        columns = columns_of(candidate, source.options)
        if columns.keys() & {"time", "date"} and columns.keys() & _OBSERVED:
            return columns
    return {}


def _rows(source: Source) -> Iterator[_Row]:
    columns, options = _columns(source), source.options
    if "station" not in columns and options.station is None:
        raise UnsettledError("no column names the station; set input.station or input.columns.station")
    required = [column.heading for column in columns.values()]
    when = [columns[name] for name in ("date", "time") if name in columns]

    def spelled(cells: Mapping[str, str]) -> str:
        parts = [cells[column.heading] for column in when]
        return parts[-1] if parts[1:] and is_whole_time(parts[-1]) else " ".join(parts)

    zone = next((column.unit for column in when if column.unit), options.time_zone)
    clock = Clock(
        options.model_copy(update={"time_zone": zone}),
        lambda: (spelled(cells) for _, cells in read_table(source.quietly(), required)),
    )
    table = read_table(source, required, may_be_cut=True)
    sample = list(islice(table, _SAMPLE_ROWS))
    if not (sample_cells := [cells for _, cells in sample]):
        return
    rivals = Rivals(columns, sample_cells, options, clock.instant)
    units = _units(source, columns, sample_cells)
    water = water_column(sample_cells[0]) if columns.keys() & {"ztd", "zwd"} else None
    _name_ignored(source, [name for name in sample_cells[0] if not water or name != water[0]], columns)
    comparison = Comparison(source)
    for number, cells in chain(sample, table):
        named = {name: cells[column.heading] for name, column in columns.items()}
        # The apostrophe keeps an id as text in a spreadsheet.
        station = named.get("station", options.station or "").removeprefix("'")
        text = ",".join(cells.values())
        try:
            if "station" in named and source.has_code_page and not station.isascii():
                raise ValueError("the id's letters depend on a code page; save the file as UTF-8")
            if question := rivals.question(cells):
                raise ValueError(question)
            time, values = clock.instant(spelled(cells)), readings(named, units, options.missing)
        except UnsettledError as error:
            source.warn(number, str(error))
            return
        except ValueError as error:
            source.warn(number, str(error), text)
        else:
            stated = _stated(values, cells[water[0]], water[1], options.missing) if water else _stated(values)
            doubt = comparison.doubt(number, station, stated)
            yield _Row(number, text, station, time, named.get("satellite", ""), values, doubt)


def _units(source: Source, columns: Mapping[str, Column], sample: list[dict[str, str]]) -> dict[str, str]:
    """A sensor that starts late shows its unit further on, and one that never reads needs none."""
    units, required = dict[str, str](), [column.heading for column in columns.values()]
    for name, column in columns.items():
        rows = sample
        if name in QUANTITIES and not column.unit:
            table = (cells for _, cells in read_table(source.quietly(), required))
            filled = (cells for cells in table if has_reading(name, cells[column.heading], source.options))
            rows = list(islice(filled, _SAMPLE_ROWS))
        if rows:
            units |= units_of({name: column}, rows, source.options)
    return units


def _stated(
    values: Mapping[str, float],
    water: str = "",
    factors: Iterable[float] = (),
    missing: Container[float] = (),
) -> Stated:
    """What a row says of the air's column. A PWV without a unit is taken in the one that fits."""
    stated = Stated(**{key: values[key] for key in Stated._fields if key in values})
    with suppress(ValueError):
        if (number := parse_number(water)) not in missing and stated._replace(pwv_mm=number).real().pwv_mm:
            choices = [stated._replace(pwv_mm=factor * number) for factor in factors]
            return next((choice for choice in choices if not disagreement(choice)), choices[0])
    return stated


def _name_ignored(source: Source, names: Sequence[str], columns: Mapping[str, Column]) -> None:
    """Sigmas, gradients and angles are of no use without a delay."""
    useful = columns.keys() if columns.keys() & _DELAYS else {"time", "date", "station", *_MET}
    used = {one.heading for name in useful & columns.keys() for one in (columns[name], *columns[name].rivals)}
    ignored = [name for name in names if name and name not in used]
    if ignored and not set(names) >= _OWN_RESULTS:
        source.warn(None, f"columns ignored: {_listed(ignored)}; to read one, name it in input.columns")


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if names[_MOST_NAMED:] else ""
    return ", ".join(name[:40] for name in names[:_MOST_NAMED]) + more


def _messages(source: Source, rows: Iterable[_Row]) -> Iterator[Message]:
    """The messages of one station and instant. Rows of slants may each repeat the zenith delay and met."""
    payloads: dict[str, tuple[_Row, dict[str, object]]] = {}
    slants: list[Slant] = []
    for row in rows:
        if met := _pick(row, Met.model_fields):
            payloads["met"] = row, payloads.get("met", (row, {}))[1] | met
        if row.values.keys() & {"total_m", "wet_m"}:
            try:
                slants.append(Slant.model_validate({"satellite": row.satellite, **row.values}))
                doubt = row.doubt or payloads.get("slants", (row, {}))[1].get("doubt")
                payloads["slants"] = row, {**_pick(row, ["zhd_m"]), "slants": slants, "doubt": doubt}
            except ValidationError as error:
                source.warn(row.line, explain(error), row.text)
        elif row.values.keys() & {"ztd_m", "zwd_m"}:
            payloads["zenith"] = row, _pick(row, Zenith.model_fields) | {"doubt": row.doubt}
    for kind, (row, payload) in payloads.items():
        try:
            yield decode(f"{TOPIC_ROOT}/{kind}/{row.station}", {"time": row.time, **payload})
        except MessageError as error:
            source.warn(row.line, str(error), row.text)


def _pick(row: _Row, fields: Iterable[str]) -> dict[str, object]:
    return {field: row.values[field] for field in fields if field in row.values}

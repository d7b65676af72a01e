"""CSV of zenith delays, slants or met: a row for each station and time, or for each slant."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from itertools import chain, groupby, islice
from typing import NamedTuple

from pydantic import ValidationError

from tropostream.formats.observations.tables.csv_columns import Column, columns_of, units_of
from tropostream.formats.text.dates import Clock, UnsettledError
from tropostream.formats.text.quantities import readings
from tropostream.formats.text.source import Source
from tropostream.formats.text.table import headings, read_table
from tropostream.records.errors import MessageError
from tropostream.records.messages import TOPIC_ROOT, Message, decode, explain
from tropostream.records.payloads import Met, Slant, Zenith

_OBSERVED = {"ztd", "zwd", "slant_total", "slant_wet", "pressure", "temperature", "humidity", "rain"}
_SAMPLE_ROWS = 200


class _Row(NamedTuple):
    line: int
    text: str
    station: str
    time: datetime
    satellite: str
    values: dict[str, float]


def recognises(source: Source) -> bool:
    return bool(_columns(source))


def read(source: Source) -> Iterator[Message]:
    try:
        for _, rows in groupby(_rows(source), lambda row: (row.station, row.time)):
            yield from _messages(source, rows)
    except UnsettledError as error:
        source.warn(None, str(error))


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
        return " ".join(cells[column.heading] for column in when)

    zone = next((column.unit for column in when if column.unit), options.time_zone)
    clock = Clock(
        options.model_copy(update={"time_zone": zone}),
        lambda: (spelled(cells) for _, cells in read_table(source.quietly(), required)),
    )
    table = read_table(source, required, may_be_cut=True)
    sample = list(islice(table, _SAMPLE_ROWS))
    units = units_of(columns, [cells for _, cells in sample], options) if sample else {}
    for number, cells in chain(sample, table):
        named = {name: cells[column.heading] for name, column in columns.items()}
        # The apostrophe keeps an id as text in a spreadsheet.
        station = named.get("station", options.station or "").removeprefix("'")
        text = ",".join(cells.values())
        try:
            if "station" in named and source.has_code_page and not station.isascii():
                raise ValueError("the id's letters depend on a code page; save the file as UTF-8")
            time, values = clock.instant(spelled(cells)), readings(named, units, options.missing)
        except UnsettledError as error:
            source.warn(number, str(error))
            return
        except ValueError as error:
            source.warn(number, str(error), text)
        else:
            yield _Row(number, text, station, time, named.get("satellite", ""), values)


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
                payloads["slants"] = row, {**_pick(row, ["zhd_m"]), "slants": slants}
            except ValidationError as error:
                source.warn(row.line, explain(error), row.text)
        elif row.values.keys() & {"ztd_m", "zwd_m"}:
            payloads["zenith"] = row, _pick(row, Zenith.model_fields)
    for kind, (row, payload) in payloads.items():
        try:
            yield decode(f"{TOPIC_ROOT}/{kind}/{row.station}", {"time": row.time, **payload})
        except MessageError as error:
            source.warn(row.line, str(error), row.text)


def _pick(row: _Row, fields: Iterable[str]) -> dict[str, object]:
    return {field: row.values[field] for field in fields if field in row.values}

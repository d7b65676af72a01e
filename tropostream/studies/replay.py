"""The engine over finished files, with its results written to a folder."""

import json
import logging
import re
from collections import Counter
from collections.abc import Callable, Container, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TextIO

from tropostream.estimation.engine import Engine
from tropostream.estimation.epochs import group_epochs
from tropostream.formats.atomic import replacing
from tropostream.formats.field_netcdf import field_writer
from tropostream.formats.merge import MergedMessages
from tropostream.formats.message_log import to_line
from tropostream.formats.registry import Paths
from tropostream.formats.result_csv import ALERT_COLUMNS, csv_writer
from tropostream.formats.source import Fault, Report, log_fault
from tropostream.formats.station_list import load_stations
from tropostream.model.errors import ConfigError, MessageError, TropostreamError
from tropostream.model.estimates import STATION_COLUMNS, EpochResult
from tropostream.model.messages import Message, require_listed
from tropostream.model.settings import Settings

_OUTPUTS = ("stations.csv", "field.nc", "alerts.csv", "rejected.jsonl")
_PARTICULARS = re.compile(r"\[\d+\]|, not .*| \(column \d+\)")
_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class ReplaySummary:
    """What a replay did. `rejected` counts records by cause, and `quality` counts estimates by flag."""

    epochs: int
    first: datetime
    last: datetime
    stations_observed: int
    stations_listed: int
    messages: int
    duplicates: int
    rejected: Counter[str]
    quality: Counter[str]
    files: tuple[Path, ...]


def replay(
    settings: Settings,
    inputs: Paths,
    out: str | Path,
    *,
    report: Report = log_fault,
    notify: Callable[[str], None] = _log.warning,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> ReplaySummary:
    """Run the engine over files and folders, and write its results into `out`.

    `report` gets the files' faults, `notify` the engine's notices, and `progress` the messages done and
    their total. Raises `TropostreamError` if no estimate comes of it; earlier results then stay.
    """
    out = Path(out)
    stations = load_stations(settings)
    _protect(settings.stations, out)
    engine = Engine(settings, stations)
    out.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        draft = stack.enter_context(replacing(out / "rejected.jsonl"))
        rejects = _Rejects(stack.enter_context(draft.open("w", encoding="utf-8")), report)
        merged = stack.enter_context(MergedMessages(inputs, rejects.add_fault))
        messages = rejects.listed(_tracked(merged, progress), {station.id for station in stations})
        tally = _write(map(engine.step, group_epochs(messages, settings.epochs.interval_s)), out, notify)
    if tally is None:
        raise TropostreamError(_why_nothing(rejects.causes, out))
    assert tally.first and tally.last
    return ReplaySummary(
        epochs=tally.epochs,
        first=tally.first,
        last=tally.last,
        stations_observed=len(tally.stations),
        stations_listed=len(stations),
        messages=len(merged) - rejects.unlisted,
        duplicates=merged.duplicates,
        rejected=rejects.causes,
        quality=tally.quality,
        files=tuple(out / name for name in _OUTPUTS if (out / name).exists()),
    )


class _Rejects:
    """Writes each refused record with its reason, and counts them by cause."""

    def __init__(self, stream: TextIO, report: Report) -> None:
        self.causes = Counter[str]()
        self.unlisted = 0
        self._stream = stream
        self._report = report

    def add_fault(self, fault: Fault) -> None:
        self._report(fault)
        if fault.line is not None:
            self._add(fault.cause, fault.text, str(fault.path), fault.line)

    def listed(self, messages: Iterable[Message], station_ids: Container[str]) -> Iterator[Message]:
        for message in messages:
            try:
                require_listed(message, station_ids)
            except MessageError as error:
                self.unlisted += 1
                self._add(str(error), to_line(message))
            else:
                yield message

    def _add(self, reason: str, text: str | None, file: str | None = None, line: int | None = None) -> None:
        self.causes[_PARTICULARS.sub("", reason)] += 1
        print(json.dumps({"reason": reason, "file": file, "line": line, "text": text}), file=self._stream)


class _Tally:
    def __init__(self) -> None:
        self.epochs = 0
        self.first: datetime | None = None
        self.last: datetime | None = None
        self.stations = set[str]()
        self.quality = Counter[str]()

    def add(self, result: EpochResult) -> None:
        self.epochs += 1
        self.first, self.last = self.first or result.time, result.time
        for estimate in result.stations:
            self.stations.add(estimate.station)
            self.quality.update(estimate.quality.split(";"))


class _NoEstimateError(Exception):
    """Leaves the writers without replacing their files."""


def _write(results: Iterable[EpochResult], out: Path, notify: Callable[[str], None]) -> _Tally | None:
    tally = _Tally()
    try:
        with (
            csv_writer(out / "stations.csv", STATION_COLUMNS) as write_station,
            csv_writer(out / "alerts.csv", ALERT_COLUMNS),
            field_writer(out / "field.nc") as write_field,
        ):
            for result in results:
                tally.add(result)
                for notice in result.notices:
                    notify(notice)
                for estimate in result.stations:
                    write_station(estimate.row())
                if result.field is not None:
                    write_field(result.time, result.field)
            if not tally.stations:
                raise _NoEstimateError
    except _NoEstimateError:
        return None
    return tally


def _tracked(merged: MergedMessages, progress: Callable[[int, int], None]) -> Iterator[Message]:
    for done, message in enumerate(merged, start=1):
        yield message
        progress(done, len(merged))


def _protect(station_list: Path, out: Path) -> None:
    """The station list usually has the same name as the table of estimates."""
    if (out / "stations.csv").resolve() == station_list.resolve():
        raise ConfigError(f"the results would overwrite the station list {station_list}; use another folder")


def _why_nothing(causes: Counter[str], out: Path) -> str:
    why = "the input holds no usable delay of a listed station"
    if causes:
        why += f"; {causes.total():,} rejected, most often: {causes.most_common(1)[0][0]}"
        why += f" (see {out / 'rejected.jsonl'})"
    return why

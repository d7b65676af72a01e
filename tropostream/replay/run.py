"""The engine over finished files, with its results written to a folder."""

import logging
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from tropostream.estimation.engine import Engine
from tropostream.estimation.epochs.grouping import group_epochs
from tropostream.estimation.epochs.revisions import as_first_sent
from tropostream.estimation.voxels.runner import Runner
from tropostream.formats.atomic import replacing
from tropostream.formats.grids.backgrounds import with_backgrounds
from tropostream.formats.merge import MergedMessages
from tropostream.formats.observations.message_log import to_line
from tropostream.formats.observations.reader import Paths
from tropostream.formats.results.field_netcdf import field_writer
from tropostream.formats.results.residual_csv import write_residuals
from tropostream.formats.results.result_csv import csv_writer
from tropostream.formats.station_list import load_stations, write_stations
from tropostream.formats.text.source import Report, log_fault
from tropostream.physics.timescales import rfc3339
from tropostream.records.alerts import ALERT_COLUMNS
from tropostream.records.errors import ConfigError, TropostreamError
from tropostream.records.estimates import STATION_COLUMNS, EpochResult, Row, as_row
from tropostream.records.messages import Message
from tropostream.records.nowcasts import Forecast, ForecastScore, pooled_by_lead, rounded
from tropostream.records.offsets import OFFSET_COLUMNS, StationOffsets, largest_first
from tropostream.records.scores import SCORE_COLUMNS, SoundingScore
from tropostream.records.sky import Sky
from tropostream.replay.exports import Exports
from tropostream.replay.leave_out import Errors, LeaveOut, choose
from tropostream.replay.rejects import Rejects
from tropostream.settings import Settings

_OUTPUTS = (
    "stations.csv",
    "field.nc",
    "nowcast.csv",
    "nowcast_scores.csv",
    "alerts.csv",
    "residuals.csv",
    "sounding_scores.csv",
    "used_soundings.jsonl",
    "station_offsets.csv",
    "leave_out.csv",
    "network.csv",
    "rejected.jsonl",
)
_POOLED_AT = 1000
_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class ReplaySummary:
    """What a replay did. It counts `rejected` records by cause, `quality` by flag and `alerts` by rule.

    `offsets` are each station's last, the largest first. `forecast_scores` are pooled by lead.
    """

    epochs: int
    first: datetime
    last: datetime
    stations_observed: int
    stations_listed: int
    messages: int
    duplicates: int
    rejected: Counter[str]
    quality: Counter[str]
    alerts: Counter[str]
    left_out: dict[str, Errors] | None
    files: tuple[Path, ...]
    scores: tuple[SoundingScore, ...]
    offsets: tuple[StationOffsets, ...]
    forecast_scores: tuple[ForecastScore, ...]


def replay(
    settings: Settings,
    inputs: Paths,
    out: str | Path,
    *,
    leave_out: str | None = None,
    first_values: bool = False,
    orbits: Sequence[Path] = (),
    write: Collection[str] = (),
    runner: Runner | None = None,
    report: Report = log_fault,
    notify: Callable[[str], None] = _log.warning,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> ReplaySummary:
    """Run the engine over files and folders, and write its results into `out`.

    `write` names further formats for the station estimates: `sinex`, `cost716`, `bufr` and `netcdf`.
    With `orbits`, zenith delays are expanded to slants.
    With `first_values`, each observation counts as it first came, and change alerts allow for revisions.
    `report` gets the files' faults, `notify` the engine's notices, and `progress` the messages done and
    their total. Raises `TropostreamError` if no estimate comes of it; earlier results then stay.
    """
    out = Path(out)
    stations = load_stations(settings)
    _protect(settings.stations, out)
    study = None if leave_out is None else LeaveOut(settings, stations, choose(leave_out, stations), runner)
    step = (study or Engine(settings, stations, _runner=runner)).step
    out.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        exports = stack.enter_context(closing(Exports(write)))
        draft = stack.enter_context(replacing(out / "rejected.jsonl"))
        rejects = Rejects(stack.enter_context(draft.open("w", encoding="utf-8")), report)
        merged = stack.enter_context(MergedMessages(inputs, rejects.add_fault, settings, orbits))
        read = _tracked(merged.with_returns() if first_values else merged, len(merged), progress)
        messages = rejects.listed(read, {station.id for station in stations})
        epochs = group_epochs(messages, settings.epochs.interval_s)
        epochs = with_backgrounds(as_first_sent(epochs) if first_values else epochs, settings, stations)
        tally = _write(exports.watch(map(step, epochs)), out, notify)
        if tally:
            exports.write(out, settings, stations)
    if tally is None:
        raise TropostreamError(_why_nothing(rejects.causes, out))
    assert tally.first and tally.last
    write_stations(out / "network.csv", stations)
    write_residuals(out / "residuals.csv", tally.skies.values())
    offsets = largest_first(tally.offsets.values())
    _write_table(out / "sounding_scores.csv", SCORE_COLUMNS, tally.scores)
    _write_table(out / "station_offsets.csv", OFFSET_COLUMNS, offsets)
    _write_left_out(out / "leave_out.csv", study)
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
        alerts=tally.alerts,
        left_out=study.scores() if study else None,
        files=tuple(out / name for name in (*_OUTPUTS, *exports.files.values()) if (out / name).exists()),
        scores=tuple(tally.scores),
        offsets=tuple(offsets),
        forecast_scores=tuple(pooled_by_lead(tally.forecast_scores)),
    )


class _Tally:
    def __init__(self) -> None:
        self.epochs = 0
        self.first: datetime | None = None
        self.last: datetime | None = None
        self.stations = set[str]()
        self.quality = Counter[str]()
        self.alerts = Counter[str]()
        self.skies: dict[str, Sky] = {}
        self.scores: list[SoundingScore] = []
        self.offsets: dict[str, StationOffsets] = {}
        self.forecast_scores: list[ForecastScore] = []

    def add(self, result: EpochResult) -> None:
        self.epochs += 1
        self.first, self.last = self.first or result.time, result.time
        self.alerts.update(alert.rule for alert in result.alerts if alert.state == "firing")
        self.skies |= {sky.station: sky for sky in result.skies}
        self.scores += result.scores
        self.forecast_scores += result.forecast_scores
        if len(self.forecast_scores) > _POOLED_AT:
            self.forecast_scores = pooled_by_lead(self.forecast_scores)
        self.offsets |= {each.station: each for each in result.offsets}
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
            csv_writer(out / "alerts.csv", ALERT_COLUMNS) as write_alert,
            csv_writer(out / "nowcast.csv", ("time", *Forecast._fields)) as write_forecast,
            csv_writer(out / "nowcast_scores.csv", ("time", *ForecastScore._fields)) as write_score,
            field_writer(out / "field.nc") as write_field,
            _sounding_writer(out / "used_soundings.jsonl") as write_sounding,
        ):
            for result in results:
                tally.add(result)
                for notice in result.notices:
                    notify(notice)
                for estimate in result.stations:
                    write_station(estimate.row())
                for alert in result.alerts:
                    write_alert(alert.row())
                time: Row = {"time": rfc3339(result.time)}
                for forecast in result.forecasts:
                    write_forecast(time | rounded(forecast)._asdict())
                for score in result.forecast_scores:
                    write_score(time | rounded(score)._asdict())
                for sounding in result.soundings:
                    write_sounding(sounding)
                if result.field is not None:
                    write_field(result.time, result.field)
            if not tally.stations:
                raise _NoEstimateError
    except _NoEstimateError:
        return None
    return tally


@contextmanager
def _sounding_writer(path: Path) -> Iterator[Callable[[Message], object]]:
    """A message log. With no sounding there is no file, not even an earlier run's."""
    with replacing(path) as draft, draft.open("w", encoding="utf-8") as log:
        yield lambda message: log.write(to_line(message) + "\n")
    if not path.stat().st_size:
        path.unlink()


def _write_table(path: Path, columns: Sequence[str], records: Sequence[object]) -> None:
    """With no record there is no file, not even an earlier run's."""
    if not records:
        path.unlink(missing_ok=True)
        return
    with csv_writer(path, columns) as write:
        for record in records:
            write(as_row(record, columns))


def _write_left_out(path: Path, study: LeaveOut | None) -> None:
    if study is None:
        path.unlink(missing_ok=True)
        return
    with csv_writer(path, ("station", *Errors._fields)) as write:
        for station, errors in study.scores().items():
            write({"station": station} | {name: round(x, 3) for name, x in errors._asdict().items()})


def _tracked(
    messages: Iterable[Message], total: int, progress: Callable[[int, int], None]
) -> Iterator[Message]:
    for done, message in enumerate(messages, start=1):
        yield message
        if done % (total // 1000 + 1) == 0 or done >= total:
            progress(min(done, total), total)


def _protect(station_list: Path, out: Path) -> None:
    """The station list usually has the same name as the table of estimates."""
    if station_list.resolve() in {(out / name).resolve() for name in _OUTPUTS}:
        raise ConfigError(f"the results would overwrite the station list {station_list}; use another folder")


def _why_nothing(causes: Counter[str], out: Path) -> str:
    why = "the input holds no usable delay of a listed station"
    if causes:
        why += f"; {causes.total():,} rejected, most often: {causes.most_common(1)[0][0]}"
        why += f" (see {out / 'rejected.jsonl'})"
    return why

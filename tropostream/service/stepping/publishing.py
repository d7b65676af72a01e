"""A result as the store and each sink take it, the first time and when it is revised."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from sqlite3 import Connection

from tropostream.physics.timescales import rfc3339, utc
from tropostream.records.estimates import EpochResult
from tropostream.service.sinks.influx_points import alert_points
from tropostream.service.sinks.influxdb import InfluxSink
from tropostream.service.sinks.sink import Sink
from tropostream.service.storage import outbox, progress
from tropostream.service.storage.results import Store, StoredResult

_SETTLED_AT_ONCE = 10


@dataclass(frozen=True, slots=True)
class Output:
    """Records by sink. Encoding is slow, so it is done before the transaction.

    `series` follow the `records`, and give way to a later revision while they wait.
    """

    stored: StoredResult
    records: dict[str, list[str]]
    series: dict[str, list[str]] = field(default_factory=dict)

    def commit(self, db: Connection) -> dict[str, int]:
        """Returns by how many parcels each sink's queue has grown."""
        epoch_s = self.stored.epoch_s
        self.stored.insert(db)
        grown = {sink: outbox.post(db, sink, epoch_s, records) for sink, records in self.records.items()}
        for sink, records in self.series.items():
            grown[sink] += outbox.replace(db, sink, epoch_s, records)
        return grown


def first_output(result: EpochResult, sinks: Sequence[Sink]) -> Output:
    return Output(StoredResult.pack(result), {sink.name: sink.encode(result) for sink in sinks})


def revised_output(result: EpochResult, sinks: Sequence[Sink], store: Store, revision: int) -> Output:
    """InfluxDB gets the whole result again. Other sinks get its alerts, and what is new for a station."""
    before = store.result(result.time, with_field=False)
    time, newest = rfc3339(result.time), store.newest_rows(each.station for each in result.stations)
    fresh = tuple(
        estimate
        for estimate in result.stations
        if (last := newest[estimate.station]) is None
        or (str(last["time"]) <= time and last != estimate.row())
    )
    output = Output(StoredResult.pack(result), {})
    for sink in sinks:
        if isinstance(sink, InfluxSink):
            erasures = sink.encode_erasures(before, result) if before else []
            output.records[sink.name] = [*erasures, *filter(None, alert_points(result.alerts, revision))]
            output.series[sink.name] = sink.encode(replace(result, alerts=()))
        else:
            output.records[sink.name] = sink.encode(replace(result, stations=fresh))
    return output


@dataclass(frozen=True, slots=True)
class Settlement:
    """The epochs up to `until_s` are final. `records` are InfluxDB's settled points, by epoch."""

    until_s: float
    records: dict[int, list[str]]

    def commit(self, db: Connection) -> dict[str, int]:
        progress.move_mark(db, "settled", self.until_s)
        parcels = sum(outbox.post(db, InfluxSink.name, *each) for each in self.records.items())
        return {InfluxSink.name: parcels} if parcels else {}


def settlement(sinks: Sequence[Sink], store: Store) -> Settlement | None:
    """The next epochs that can no longer change, if there are any."""
    settled_s, frozen_s = store.read(progress.mark_s, "settled"), store.read(progress.mark_s, "frozen")
    if settled_s >= frozen_s or settled_s >= (
        until_s := min(frozen_s, store.read(progress.first_pending_s) - 1)
    ):
        return None
    sink = next((sink for sink in sinks if isinstance(sink, InfluxSink) and sink.wants_settled), None)
    if sink is None:
        return Settlement(until_s, {})
    ends_s = store.read(progress.stored_between, settled_s, until_s, _SETTLED_AT_ONCE)
    results = {end_s: store.result(utc(end_s)) for end_s in ends_s}
    return Settlement(
        ends_s[-1] if len(ends_s) == _SETTLED_AT_ONCE else until_s,
        {end_s: sink.encode_settled(result) for end_s, result in results.items() if result},
    )

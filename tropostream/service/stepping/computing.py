"""One closed epoch through an engine, and what comes of it for the store and the sinks."""

from collections.abc import Sequence
from dataclasses import replace

from tropostream.estimation.epochs.grouping import Epoch
from tropostream.estimation.epochs.revisions import RevisionGauge
from tropostream.formats.grids.backgrounds import Backgrounds
from tropostream.physics.timescales import utc
from tropostream.records.estimates import EpochResult
from tropostream.records.messages import decode
from tropostream.records.payloads import Profile
from tropostream.records.stations import Station
from tropostream.service.sinks.sink import Sink
from tropostream.service.stepping import telling
from tropostream.service.stepping.publishing import Output, first_output, revised_output
from tropostream.service.stepping.recovery import Cursor, leaving_word
from tropostream.service.storage.progress import ClosedEpoch
from tropostream.service.storage.results import Store
from tropostream.settings import Settings

_WITHDRAWN = "Withdrawn: late or revised data does not bear it out"
_FORGOTTEN = "Closed after the checkpoints were lost"


class Computer:
    """Runs off the event loop, and writes nothing to the database."""

    def __init__(self, settings: Settings, stations: Sequence[Station], sinks: Sequence[Sink]) -> None:
        self._settings, self._sinks = settings, sinks
        self._station_ids = frozenset(station.id for station in stations)
        self._backgrounds = Backgrounds(settings, stations)
        self._store = Store(settings.storage.directory)
        self._gauge = RevisionGauge()

    def step(self, cursor: Cursor, closed: ClosedEpoch) -> tuple[EpochResult, Output | None]:
        """There is no output if the stored result stands. Only the newest epoch publishes alerts."""
        with leaving_word(self._settings, closed.epoch_s):
            result = cursor.engine.step(self._epoch(closed))
            cursor.ended |= {telling.subject(a): a for a in result.alerts if a.state == "resolved"}
            if closed.is_stored and not closed.is_outdated:
                return result, None
            result = (
                self._with_news(cursor, closed, result) if closed.is_newest else replace(result, alerts=())
            )
            if closed.is_first:
                return result, first_output(result, self._sinks)
            return result, revised_output(result, self._sinks, self._store, closed.revisions + 1)

    def _epoch(self, closed: ClosedEpoch) -> Epoch:
        messages = (decode(topic, payload) for topic, payload in closed.messages)
        # A station may have left the list since its message was journalled.
        listed = (m for m in messages if m.station in self._station_ids or isinstance(m.payload, Profile))
        epoch = self._backgrounds.attach(Epoch(utc(closed.epoch_s), tuple(listed)))
        if not self._settings.epochs.horizon_s:
            return epoch
        self._gauge.add(epoch)
        return replace(epoch, revision_sigma_mm=self._gauge.sigma_mm) if closed.is_newest else epoch

    def _with_news(self, cursor: Cursor, closed: ClosedEpoch, result: EpochResult) -> EpochResult:
        why_else = _FORGOTTEN if closed.is_first and cursor.source is None else _WITHDRAWN
        firing, ended, cursor.ended = cursor.engine.firing_alerts(), cursor.ended, {}
        return replace(
            result, alerts=self._store.read(telling.news, self._settings, result, firing, ended, why_else)
        )

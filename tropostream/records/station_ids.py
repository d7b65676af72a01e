"""The spellings of a station's id: `pots`, `POTS` and `POTS00DEU` are one station."""

import re
from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache

from tropostream.records.errors import MessageError
from tropostream.records.messages import Message
from tropostream.records.payloads import Profile

_NINE_CHARACTERS = re.compile(r"\w{4}\d\d[A-Z]{3}", re.ASCII | re.IGNORECASE)


def short_id(station: str) -> str:
    """An id in capitals. A nine-character one loses its monument, receiver and country."""
    return (station[:4] if _NINE_CHARACTERS.fullmatch(station) else station).upper()


class StationIds:
    """The ids of a station list, to which other spellings are matched."""

    def __init__(self, ids: Iterable[str] = ()) -> None:
        self._ids = frozenset(ids)
        self._by_short_id = defaultdict[str, list[str]](list)
        for station in sorted(self._ids):
            self._by_short_id[short_id(station)].append(station)

    def __contains__(self, station: object) -> bool:
        return station in self._ids

    def match(self, station: str) -> str:
        """The listed spelling, or `station` if there is none. Raises `MessageError` if two fit equally."""
        if station in self._ids:
            return station
        kin = self._by_short_id.get(short_id(station), [])
        fitting = [other for other in kin if other.upper() == station.upper()] or [
            other for other in kin if len(other) != len(station)
        ]
        if len(fitting) > 1:
            raise MessageError(f"station {station!r} could be the listed {' or '.join(map(repr, fitting))}")
        return fitting[0] if fitting else station

    def matched(self, message: Message) -> Message:
        """The message under its station's listed id. A sounding's site is no station."""
        if message.station in self._ids or isinstance(message.payload, Profile):
            return message
        return Message(self.match(message.station), message.payload)


@lru_cache(maxsize=1)
def station_ids(ids: frozenset[str]) -> StationIds:
    """The `StationIds` of the list in use, for callers that hold only its ids."""
    return StationIds(ids)

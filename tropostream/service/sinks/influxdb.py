"""InfluxDB as a sink: what each of its replies means for the data.

A record is a line of line protocol, or `#erase MEASUREMENT TIME` at the start of a parcel.
"""

import logging
import re
from collections.abc import Awaitable, Sequence

import aiohttp

from tropostream.physics.timescales import rfc3339
from tropostream.records.estimates import EpochResult
from tropostream.records.stations import Station
from tropostream.service.sinks.influx_endpoints import Reply, open_endpoint
from tropostream.service.sinks.influx_points import outlived, points
from tropostream.service.sinks.sink import SLOW_RETRY_S, Refusal, SinkUnavailable
from tropostream.settings.service import InfluxSettings

_INVALID = (400, 422)
_TOO_LARGE = 413
_NOT_ALLOWED = (401, 403)
_NOT_FOUND = 404
_BUSY = (429, 502, 503, 504)
_ERASE = "#erase"

# InfluxDB 3 answers 400 to faults of its own too, so only the words tell. They count at the start alone,
# since the rest may quote a name or an error from the disk.
_ABOUT_LINES = re.compile(
    "(write buffer error: |failure writing points to database: |dml handler error: )?"
    "(partial write|unable to parse|field type conflict"  # 1.x and 2.x
    "|line protocol pars|parsing for line protocol|parsing failed for write_lp|column type mismatch"  # 3
    "|failed to parse line protocol|no data written|schema conflict|data in table .* retention)"  # Cloud
)
_ABOUT_EMPTINESS = re.compile("incoming write was empty|writing requires points")
_ABOUT_THE_NAME = re.compile("(database|db|rp) name")

log = logging.getLogger(__name__)


class InfluxSink:
    name = "influxdb"

    def __init__(self, settings: InfluxSettings, stations: Sequence[Station]) -> None:
        self._settings = settings
        self._stations = stations
        self.wants_settled = (
            bool(settings.bucket) if settings.settled_series is None else settings.settled_series
        )
        self._endpoint = open_endpoint(settings)

    def encode(self, result: EpochResult) -> list[str]:
        return points(result, self._stations, max_map_series=self._settings.max_map_series)

    def encode_settled(self, result: EpochResult) -> list[str]:
        return points(result, self._stations, max_map_series=self._settings.max_map_series, suffix="_settled")

    def encode_erasures(self, before: EpochResult, result: EpochResult) -> list[str]:
        """What must precede a revision's points: InfluxDB would keep a value that it no longer has."""
        return [f"{_ERASE} {measurement} {rfc3339(result.time)}" for measurement in outlived(before, result)]

    async def deliver(self, records: Sequence[str]) -> list[Refusal]:
        while records and records[0].startswith(_ERASE):
            await self._erase(*records[0].split()[1:])
            records = records[1:]
        if not records:
            return []
        reply = await self._ask(self._endpoint.write("\n".join(records).encode()))
        if reply.status in range(200, 300):
            return []
        if reply.status != _TOO_LARGE and not (reply.status in _INVALID and _ABOUT_LINES.match(reply.text)):
            raise self._unavailable(reply)
        if len(records) == 1:
            return [Refusal(records[0], _quoted(reply))]
        # The server may have written the good lines already. Writing the same values again is safe.
        middle = len(records) // 2
        return await self.deliver(records[:middle]) + await self.deliver(records[middle:])

    async def probe(self) -> None:
        """Try the address, the credentials and the database with a write that holds no point.

        Such a write does not reach the server's storage.
        """
        reply = await self._ask(self._endpoint.write(b"\n"))
        # InfluxDB 3 and some 2.x object to an empty write, but only after they have checked the rest.
        lacks_points = reply.status in _INVALID and _ABOUT_EMPTINESS.search(reply.text)
        if reply.status not in range(200, 300) and not lacks_points:
            raise self._unavailable(reply)

    async def close(self) -> None:
        await self._endpoint.close()

    async def _erase(self, measurement: str, time: str) -> None:
        """InfluxDB 3 cannot, and a user may lack the right. Neither may hold up the points."""
        reply = await self._ask(self._endpoint.erase(measurement, time))
        if reply.status in _BUSY:
            raise self._unavailable(reply)
        if reply.status not in range(200, 300) or '"error"' in reply.text:
            # While no write would be taken either, waiting holds up nothing, and may save the erasure.
            await self.probe()
            facts = {"measurement": measurement, "epoch": time, "reason": _quoted(reply)}
            log.warning("outdated values stay in InfluxDB", extra=facts)

    async def _ask(self, request: Awaitable[Reply]) -> Reply:
        try:
            return await request
        except TimeoutError:
            raise SinkUnavailable(f"no reply within {self._settings.timeout_s:g} s") from None
        except aiohttp.ClientSSLError as error:
            raise SinkUnavailable(f"{error}; check influxdb.url and influxdb.ca_file") from None
        except (aiohttp.ClientError, OSError) as error:
            raise SinkUnavailable(f"{error}; start InfluxDB, or correct influxdb.url") from None

    def _unavailable(self, reply: Reply) -> SinkUnavailable:
        database, bucket = self._settings.database, self._settings.bucket
        if reply.status in _NOT_ALLOWED:
            remedy = (
                f"check influxdb.{'token' if bucket else 'username and password'}, and the right to write"
            )
        elif reply.status == _NOT_FOUND and bucket:
            remedy = f"create the bucket {bucket!r} and check influxdb.org; for 1.x set database, not bucket"
        elif reply.status == _NOT_FOUND:
            remedy = f'run CREATE DATABASE "{database}" in InfluxDB, or correct influxdb.database'
        elif reply.status in _INVALID and _ABOUT_THE_NAME.search(reply.text):
            remedy = f"correct influxdb.{'bucket' if bucket else 'database'}"
        else:
            return SinkUnavailable(_quoted(reply), retry_after_s=reply.retry_after_s)
        return SinkUnavailable(f"{_quoted(reply)}; {remedy}", retry_after_s=SLOW_RETRY_S)


def _quoted(reply: Reply) -> str:
    return f"HTTP {reply.status} {reply.text}".strip()

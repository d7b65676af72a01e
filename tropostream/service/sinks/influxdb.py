"""InfluxDB as a sink: what each of its replies means for the data. A record is a line of line protocol."""

from collections.abc import Sequence

import aiohttp

from tropostream.records.estimates import EpochResult
from tropostream.records.stations import Station
from tropostream.service.sinks.influx_endpoints import Reply, open_endpoint
from tropostream.service.sinks.influx_points import points
from tropostream.service.sinks.sink import SLOW_RETRY_S, Refusal, SinkUnavailable
from tropostream.settings.service import InfluxSettings

_BAD_LINE = (400, 422)
_TOO_LARGE = 413
_NOT_ALLOWED = (401, 403)
_NOT_FOUND = 404


class InfluxSink:
    name = "influxdb"

    def __init__(self, settings: InfluxSettings, stations: Sequence[Station]) -> None:
        self._settings = settings
        self._stations = stations
        self._endpoint = open_endpoint(settings)

    def encode(self, result: EpochResult) -> list[str]:
        return points(result, self._stations, max_map_series=self._settings.max_map_series)

    async def deliver(self, records: Sequence[str]) -> list[Refusal]:
        reply = await self._write("\n".join(records).encode())
        if reply.status in range(200, 300):
            return []
        if reply.status not in (*_BAD_LINE, _TOO_LARGE):
            raise self._unavailable(reply)
        if len(records) == 1:
            return [Refusal(records[0], _quoted(reply))]
        # The server may have written the good lines already. Writing the same values again is safe.
        middle = len(records) // 2
        return await self.deliver(records[:middle]) + await self.deliver(records[middle:])

    async def probe(self) -> None:
        """Try the address, the credentials and the database with a write that holds no point."""
        reply = await self._write(b"\n")
        # Some 2.x servers object to an empty write, but only after they have checked the rest.
        lacks_points = self._settings.bucket and reply.status == 400 and "HTTPS" not in reply.text
        if reply.status not in range(200, 300) and not lacks_points:
            raise self._unavailable(reply)

    async def close(self) -> None:
        await self._endpoint.close()

    async def _write(self, body: bytes) -> Reply:
        try:
            return await self._endpoint.write(body)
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
        else:
            return SinkUnavailable(_quoted(reply), retry_after_s=reply.retry_after_s)
        return SinkUnavailable(f"{_quoted(reply)}; {remedy}", retry_after_s=SLOW_RETRY_S)


def _quoted(reply: Reply) -> str:
    return f"HTTP {reply.status} {reply.text}".strip()

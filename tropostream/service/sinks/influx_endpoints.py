"""InfluxDB's two write endpoints. Each sends one request and hands back the reply, whatever it is."""

import base64
import json
import ssl
from collections.abc import Awaitable, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple, Protocol

import aiohttp

from tropostream.records.errors import ConfigError
from tropostream.service.connections.tls import tls_context
from tropostream.service.sinks.sink import retry_after_s
from tropostream.settings.service import InfluxSettings


class Reply(NamedTuple):
    status: int
    text: str = ""
    retry_after_s: float = 0.0


class Endpoint(Protocol):
    async def write(self, body: bytes) -> Reply:
        """Raises `aiohttp.ClientError` or `OSError` if there is no reply."""

    async def erase(self, measurement: str, time: str) -> Reply:
        """Delete a measurement's points at one RFC 3339 time. Raises as `write` does."""

    async def close(self) -> None: ...


def open_endpoint(settings: InfluxSettings) -> Endpoint:
    """The endpoint that the settings name. Raises `ConfigError` for an unusable file or token."""
    context = tls_context("influxdb", verify=settings.verify_tls, ca_file=settings.ca_file)
    if settings.bucket:
        return _Version2(settings, settings.bucket, context)
    return _Version1(settings, context)


class _Version1:
    """`/write`, which influxdb-client does not speak."""

    def __init__(self, settings: InfluxSettings, context: ssl.SSLContext) -> None:
        self._url = settings.url
        self._query = {"db": settings.database or "", "precision": "ns"}
        headers, self._secrets = {}, [settings.read_password() or ""]
        if settings.username:
            credentials = f"{settings.username}:{settings.read_password() or ''}"
            self._secrets.append(base64.b64encode(credentials.encode()).decode())
            headers["Authorization"] = f"Basic {self._secrets[-1]}"
        self._session = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(ssl=context),
            headers=headers,
            timeout=aiohttp.ClientTimeout(total=settings.timeout_s),
        )

    async def write(self, body: bytes) -> Reply:
        return await self._post("write", body)

    async def erase(self, measurement: str, time: str) -> Reply:
        return await self._post("query", {"q": f"DELETE FROM {measurement} WHERE time = '{time}'"})

    async def _post(self, path: str, body: bytes | dict[str, str]) -> Reply:
        # A followed redirect can turn the POST into a GET, whose success would pass for a write.
        request = self._session.post(
            f"{self._url}/{path}", params=self._query, data=body, allow_redirects=False
        )
        async with request as response:
            return _reply(response.status, await response.read(), response.headers, self._secrets)

    async def close(self) -> None:
        await self._session.close()


class _Version2:
    """`/api/v2/write`, which InfluxDB 2.x and 3 serve."""

    def __init__(self, settings: InfluxSettings, bucket: str, context: ssl.SSLContext) -> None:
        # Slow to import, and not needed for 1.x.
        from influxdb_client.client.influxdb_client_async import InfluxDBClientAsync

        token = settings.read_token() or ""
        if not token.isprintable():
            raise ConfigError("influxdb.token: must be one line of text")
        self._bucket, self._token = bucket, token
        self._client = InfluxDBClientAsync(
            settings.url,
            token=token,
            org=settings.org or "-",  # InfluxDB 3 ignores it, but the client wants one
            timeout=round(settings.timeout_s * 1000),
            ssl_context=context,
            allow_redirects=False,
        )

    async def write(self, body: bytes) -> Reply:
        return await self._replied(self._client.write_api().write(self._bucket, record=body))  # nanoseconds

    async def erase(self, measurement: str, time: str) -> Reply:
        predicate = f'_measurement="{measurement}"'
        return await self._replied(self._client.delete_api().delete(time, time, predicate, self._bucket))

    async def _replied(self, request: Awaitable[object]) -> Reply:
        from influxdb_client.rest import ApiException

        try:
            await request
        except ApiException as error:
            return _reply(error.status, error.body or b"", error.headers or {}, [self._token])
        return Reply(204)

    async def close(self) -> None:
        await self._client.close()  # type: ignore[no-untyped-call]


def _reply(status: int, body: bytes | str, headers: Mapping[str, str], secrets: Sequence[str]) -> Reply:
    """A proxy's error page may quote the request, so secrets are struck out."""
    text = body.decode(errors="replace") if isinstance(body, bytes) else body
    with suppress(ValueError, AttributeError):
        details = json.loads(text)
        text = str(details.get("message") or details.get("error") or text)
    for secret in filter(None, reversed(secrets)):
        text = text.replace(secret, "***")
    return Reply(status, " ".join(text.split())[:300], retry_after_s(headers.get("Retry-After", "")))

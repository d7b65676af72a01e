"""Alerts posted as JSON. A record is an alert's row.

The URL is a secret. Libraries' errors and servers' replies may quote it, so neither is passed on.
"""

import asyncio
import json
import ssl
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import aiohttp
from yarl import URL

from tropostream.records.errors import ConfigError
from tropostream.records.estimates import EpochResult
from tropostream.service.connections.tls import tls_context
from tropostream.service.sinks.audience import records_for_people
from tropostream.service.sinks.sink import SLOW_RETRY_S, Refusal, SinkUnavailable, retry_after_s
from tropostream.settings.notify import TargetSettings

PAYLOAD_VERSION = 1

_NEVER_TAKEN = (400, 413, 422)
_NOT_ALLOWED = (401, 403)
_BUSY = (408, 429)


class WebhookSink:
    """Raises `ConfigError` for an unusable URL, token or file."""

    def __init__(self, name: str, settings: TargetSettings) -> None:
        self.name = f"notify.{name}"
        self._settings = settings
        self._url = _parsed(settings.read_url(name), self.name)
        token = settings.read_token(name)
        if token and (self._url.user or self._url.password):
            raise ConfigError(f"{self.name}: give a token or a user in the URL, not both")
        self._tls = tls_context(self.name, verify=True, ca_file=settings.ca_file)
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}

    def encode(self, result: EpochResult) -> list[str]:
        return records_for_people(result.alerts, self._settings.min_severity)

    async def deliver(self, records: Sequence[str]) -> list[Refusal]:
        status = await self._post(self._payload([json.loads(record) for record in records]))
        if status not in _NEVER_TAKEN:
            return []
        if len(records) == 1:
            return [Refusal(records[0], f"HTTP {status}")]
        middle = len(records) // 2
        return await self.deliver(records[:middle]) + await self.deliver(records[middle:])

    async def probe(self) -> str:
        """Only connects: to an unknown receiver, any request might be a reason to wake someone."""
        tls = self._tls if self._url.scheme == "https" else None
        with self._discreet():
            async with asyncio.timeout(self._settings.timeout_s):
                _, writer = await asyncio.open_connection(self._url.raw_host, self._url.port, ssl=tls)
        writer.transport.abort()
        return "connected; nothing was sent, so the path and the token are untried"

    async def close(self) -> None:
        """Alerts are rare, so each request has a connection of its own."""

    def _payload(self, rows: list[dict[str, Any]]) -> object:
        return {"version": PAYLOAD_VERSION, "alerts": rows}

    async def _post(self, payload: object) -> int:
        """The status, if it is a success or a verdict on the payload. Raises `SinkUnavailable`."""
        timeout = aiohttp.ClientTimeout(total=self._settings.timeout_s)
        with self._discreet():
            async with (
                aiohttp.ClientSession(headers=self._headers, timeout=timeout) as session,
                session.post(self._url, json=payload, ssl=self._tls, allow_redirects=False) as reply,
            ):
                status, wait_s = reply.status, retry_after_s(reply.headers.get("Retry-After", ""))
        if status in range(200, 300) or status in _NEVER_TAKEN:
            return status
        if status >= 500 or status in _BUSY:
            raise SinkUnavailable(f"HTTP {status}", retry_after_s=wait_s)
        remedy = f"check {self.name}.{'token and url' if status in _NOT_ALLOWED else 'url'}"
        if status in range(300, 400):
            remedy = f"redirects are not followed, so put the final address in {self.name}.url"
        raise SinkUnavailable(f"HTTP {status}; {remedy}", retry_after_s=SLOW_RETRY_S)

    @contextmanager
    def _discreet(self) -> Iterator[None]:
        try:
            yield
        except TimeoutError:
            raise SinkUnavailable(f"no reply within {self._settings.timeout_s:g} s") from None
        except (aiohttp.ClientSSLError, ssl.SSLError):
            raise SinkUnavailable(f"TLS failed; check {self.name}.url and ca_file") from None
        except (aiohttp.ClientError, OSError, ValueError) as error:
            raise SinkUnavailable(
                f"no connection ({type(error).__name__}); start the receiver, or correct {self.name}.url"
            ) from None


def _parsed(text: str, section: str) -> URL:
    try:
        url = URL(text)
        if url.scheme in ("http", "https") and url.host and url.port:
            return url
    except ValueError:
        pass
    raise ConfigError(f'{section}.url: must be an http:// or https:// address; others need kind = "apprise"')

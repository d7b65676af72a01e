"""Both endpoints against real InfluxDB 1.x, behind a proxy that gives it the path of 2.x and its faults."""

import asyncio
from types import SimpleNamespace

import aiohttp
import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer as LoopbackServer

from tests.servers import InfluxDB
from tests.service.rig import at
from tropostream.formats.results.line_protocol import line
from tropostream.service.sinks.influxdb import SLOW_RETRY_S, InfluxSink
from tropostream.service.sinks.sink import SinkUnavailable
from tropostream.settings.service import InfluxSettings

ACCESS = {
    "/write": {"database": "tropostream", "username": "user", "password": "sesame"},
    "/api/v2/write": {"bucket": "tropostream", "org": "met", "token": "sesame"},
}
AUTHORIZATION = {"/write": "Basic dXNlcjpzZXNhbWU=", "/api/v2/write": "Token sesame"}
LINES = [line("m", {}, {"x": number}, at(number)) for number in range(9)]


@pytest.fixture(scope="module")
def influxdb(tmp_path_factory):
    with InfluxDB(tmp_path_factory.mktemp("influxdb")) as server:
        yield server


@pytest.fixture(params=ACCESS)
async def proxy(request, influxdb):
    influxdb.query("DROP MEASUREMENT m")
    path, state = request.param, SimpleNamespace(reply=None, max_bytes=1e9, hangs=False)

    async def forward(call):
        body = await call.read()
        assert call.headers["Authorization"] == AUTHORIZATION[path]
        if state.hangs:
            await asyncio.Event().wait()
        if state.reply is not None or len(body) > state.max_bytes:
            return web.Response(status=413) if state.reply is None else state.reply
        query = {"db": call.query.get("db") or call.query["bucket"], "precision": call.query["precision"]}
        async with aiohttp.request("POST", f"{influxdb.url}/write", params=query, data=body) as reply:
            return web.Response(status=reply.status, body=await reply.read())

    application = web.Application()
    application.router.add_post(path, forward)
    async with LoopbackServer(application) as server:
        state.settings = InfluxSettings(url=str(server.make_url("")), **ACCESS[path])
        state.sink = InfluxSink(state.settings, ())
        yield state
        await state.sink.close()


def stored(influxdb):
    return [row["x"] for row in influxdb.query("SELECT x FROM m")]


async def test_text_and_times_come_back_unchanged(proxy, influxdb):
    tag, text = 'a b,c=d"é', 'say "x\\", y=1\\'
    await proxy.sink.probe()
    assert await proxy.sink.deliver([line("m", {"station": tag}, {"x": 0, "quality": text}, at(0))]) == []
    assert influxdb.query("SELECT * FROM m") == [
        {"time": "2024-02-09T12:00:00Z", "station": tag, "x": 0, "quality": text}
    ]
    assert {"fieldKey": "x", "fieldType": "float"} in influxdb.query("SHOW FIELD KEYS FROM m")


async def test_only_the_bad_lines_are_refused(proxy, influxdb):
    await proxy.sink.deliver(LINES[:1])
    conflict = line("m", {}, {"x": "text"}, at(20))
    refusals = await proxy.sink.deliver([*LINES[:3], "rubbish", *LINES[3:], conflict])
    assert [refusal.record for refusal in refusals] == ["rubbish", conflict]
    assert "type conflict" in refusals[1].reason
    assert stored(influxdb) == list(range(9))


async def test_a_request_that_is_too_large_is_split(proxy, influxdb):
    proxy.max_bytes = 70
    assert await proxy.sink.deliver(LINES) == []
    assert stored(influxdb) == list(range(9))


async def test_other_replies_keep_the_data(proxy):
    slow = dict.fromkeys((401, 403, 404), SLOW_RETRY_S)
    for status, retry_after_s in (slow | {429: 7, 503: 7, 500: 0, 302: 0}).items():
        headers = {"Retry-After": "7"} if retry_after_s == 7 else {"Location": "/elsewhere"}
        proxy.reply = web.Response(status=status, headers=headers)
        with pytest.raises(SinkUnavailable, match=f"HTTP {status}") as caught:
            await proxy.sink.deliver(LINES)
        assert caught.value.retry_after_s == retry_after_s
        assert "sesame" not in str(caught.value)


async def test_a_server_that_hangs_times_out(proxy):
    proxy.hangs = True
    sink = InfluxSink(proxy.settings.model_copy(update={"timeout_s": 0.2}), ())
    with pytest.raises(SinkUnavailable, match="no reply"):
        await sink.deliver(LINES)
    await sink.close()

"""What each version of InfluxDB says when it objects, from a stand-in. The wording is from their sources."""

import asyncio
import json
import logging
from types import SimpleNamespace

import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer as LoopbackServer

from tests.cli.test_recompute import log
from tests.servers import eventually
from tests.service import rig
from tropostream.cli.main import main
from tropostream.formats.results.line_protocol import line
from tropostream.records.errors import TropostreamError
from tropostream.service.checks import check_influxdb
from tropostream.service.sinks.influxdb import InfluxSink
from tropostream.service.sinks.sink import SinkUnavailable
from tropostream.settings import load_settings
from tropostream.settings.service import InfluxSettings

LINES = [line("m", {}, {"x": number}, rig.at(number)) for number in range(500)]
ERASURE = "#erase m 2024-02-09T12:00:00Z"
CONFLICT = 'field type conflict: input field "x" on measurement "m" is type float, already exists as type'
ILLEGAL_NAME = (
    "invalid character in database name: must be ASCII, "
    "containing only letters, numbers, underscores, or hyphens"
)


def invalid(message):
    return 400, json.dumps({"code": "invalid", "message": message})


def error(status, message, **more):
    return status, json.dumps({"error": message, **more})


WAL_IS_DOWN = invalid("write buffer error: error from wal: wal is shutdown and not accepting writes")
ABOUT_LINES = {
    "1 syntax": error(400, "unable to parse 'bad': missing fields"),
    "1 type": error(400, f"partial write: {CONFLICT} string dropped=1"),
    "1 age": error(400, "partial write: points beyond retention policy dropped=1"),
    "2 syntax": invalid("unable to parse 'bad': missing fields"),
    "2 type": (422, invalid(f"failure writing points to database: partial write: {CONFLICT} string")[1]),
    "3 early": invalid("write buffer error: parsing for line protocol failed"),
    "3 syntax": invalid(
        "write buffer error: line protocol parse failed: Expected at least one space character"
    ),
    "3 /write": error(400, "parsing failed for write_lp endpoint", data={"line_number": 1}),
    "3 partial": error(400, "partial write of line protocol occurred", data=[{"line_number": 1}]),
    "cloud syntax": invalid("failed to parse line protocol: errors encountered on line(s):\nline 1"),
    "cloud age": invalid("dml handler error: data in table m is outside of the retention period"),
}
ABOUT_THE_SERVER = {
    "wal": WAL_IS_DOWN,
    "wal, in like words": invalid("write buffer error: error from wal: partial write to the object store"),
    "read-only": invalid("write buffer error: cannot write to a read-only server"),
    "name": invalid(ILLEGAL_NAME),
    "databases": error(422, "Adding a new database would exceed limit of 5 databases"),
    "header": error(400, "Authorization header was malformed"),
    "tls": (400, "Client sent an HTTP request to an HTTPS server.\n"),
    "proxy": (400, ""),
}


@pytest.fixture(params=["database", "bucket"])
async def server(request):
    """Like InfluxDB 3, it objects to an empty write before it touches its storage, and cannot delete.

    `barrier` is a reply to every request, and `objection(body)` may give one to a write that has lines.
    """
    state = SimpleNamespace(barrier=None, objection=lambda _: None, writes=0, lines=set())

    async def answer(call):
        body = await call.text()
        if state.barrier:
            reply = state.barrier
        elif not call.path.endswith("/write"):
            reply = 404, "not found"
        elif not body.strip():
            empty = "incoming write was empty"
            reply = (400, empty) if call.path == "/write" else invalid(f"write buffer error: {empty}")
        else:
            state.writes += 1
            if not (reply := state.objection(body)):
                state.lines.update(body.split("\n"))
                return web.Response(status=204)
        return web.Response(status=reply[0], text=reply[1])

    application = web.Application()
    application.router.add_post("/{path:.*}", answer)
    async with LoopbackServer(application) as loopback:
        url, state.key = str(loopback.make_url("")), request.param
        state.table = f'[influxdb]\nurl = "{url}"\n{state.key} = "gnss"\nsettled_series = false'
        state.settings = InfluxSettings(url=url, **{state.key: "gnss"})
        state.sink = InfluxSink(state.settings, ())
        yield state
        await state.sink.close()


@pytest.mark.parametrize("case", ABOUT_LINES)
async def test_a_reply_about_lines_refuses_only_those(server, case):
    server.objection = lambda body: "bad" in body and ABOUT_LINES[case]
    (refusal,) = await server.sink.deliver([*LINES[:2], "bad", *LINES[2:5]])
    assert (refusal.record, server.lines) == ("bad", set(LINES[:5]))


@pytest.mark.parametrize("case", ABOUT_THE_SERVER)
async def test_any_other_reply_keeps_every_line_after_one_request(server, case):
    server.objection = lambda _: ABOUT_THE_SERVER[case]
    with pytest.raises(SinkUnavailable, match=f"HTTP {ABOUT_THE_SERVER[case][0]}"):
        await server.sink.deliver(LINES)
    assert server.writes == 1


@pytest.mark.parametrize("case", ABOUT_THE_SERVER)
async def test_check_fails_on_any_objection_but_that_to_emptiness(server, case):
    server.barrier = ABOUT_THE_SERVER[case]
    with pytest.raises(
        TropostreamError, match=f"correct influxdb.{server.key}" if case == "name" else "HTTP"
    ):
        await check_influxdb(server.settings)


async def test_check_claims_nothing_of_storage_that_it_has_not_tried(server):
    server.objection = lambda _: WAL_IS_DOWN
    said = await check_influxdb(server.settings)
    assert "takes writes" not in said
    assert "storage is untried" in said


@pytest.mark.parametrize("barrier", [invalid(ILLEGAL_NAME), (401, ""), (404, ""), (500, ""), (503, "")])
async def test_an_erasure_waits_while_no_write_would_be_taken_either(server, barrier):
    server.barrier = barrier
    with pytest.raises(SinkUnavailable):
        await server.sink.deliver([ERASURE])


async def test_a_server_that_cannot_erase_still_gets_the_points(server, caplog):
    caplog.set_level(logging.WARNING)
    assert await server.sink.deliver([ERASURE]) == await server.sink.deliver([ERASURE, *LINES]) == []
    assert (server.writes, server.lines) == (1, set(LINES))
    assert caplog.messages == ["outdated values stay in InfluxDB"] * 2


@pytest.mark.parametrize("server", ["bucket"], indirect=True)
async def test_recomputed_epochs_outlast_a_storage_fault(tmp_path, mosquitto, server, capsys):
    config, messages = rig.configure(tmp_path, mosquitto.url, more=server.table), rig.traffic(range(3))
    settings, server.objection = load_settings(config), lambda _: WAL_IS_DOWN
    call = ["recompute", "--config", str(config), str(log(tmp_path, messages))]
    assert await asyncio.to_thread(main, call) == 1
    said = "".join(capsys.readouterr())
    assert "3 waiting in the outbox" in said
    assert "wal is shutdown" in said
    async with rig.running(config) as daemon:
        await eventually(lambda: "wal is shutdown" in rig.get(f"{daemon.http_url}/readyz")[1])
        server.objection = lambda _: None
        await rig.converged(settings)
    assert rig.select(settings, "SELECT * FROM refused_records") == []
    assert sum(text.startswith("troposphere,") for text in server.lines) == len(messages)

"""Alerts on their way out: to real servers, and to a receiver on loopback."""

import asyncio
import json
import logging
from dataclasses import replace
from types import SimpleNamespace

import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer as LoopbackServer

from tests.servers import eventually, free_port
from tests.service import rig
from tropostream.cli.main import main
from tropostream.records.alerts import Alert
from tropostream.records.errors import ConfigError
from tropostream.records.estimates import EpochResult
from tropostream.service.connections.mqtt import connect
from tropostream.service.sinks import target_sink
from tropostream.service.sinks.influxdb import InfluxSink
from tropostream.service.sinks.sink import SinkUnavailable
from tropostream.settings import load_settings
from tropostream.settings.notify import TargetSettings
from tropostream.settings.service import InfluxSettings

SECRET = "sesame"
FIRING = Alert(rig.at(1), "C, =é", "rise", "firing", 4.5, "a1", "rise", "warning", rig.at(0), 'Up "4.5" <b>')


@pytest.fixture
async def receiver():
    state = SimpleNamespace(calls=[], status=lambda body: 200)

    async def take(call):
        body = await call.json()
        status = state.status(body)
        state.calls.append(SimpleNamespace(path=call.path, headers=call.headers, body=body, status=status))
        return web.Response(status=status, text=str(call.url), headers={"Location": "/elsewhere"})

    application = web.Application()
    application.router.add_post("/{path:.*}", take)
    async with LoopbackServer(application) as server:
        state.url = str(server.make_url(f"/{SECRET}"))
        yield state


async def send(sink, *alerts):
    try:
        return await sink.deliver(sink.encode(EpochResult(rig.at(1), (), None, {}, alerts=alerts)))
    finally:
        await sink.close()


def target(url, **settings):
    return target_sink("duty", TargetSettings(url=url, **settings))


async def test_people_hear_only_what_is_severe_enough_and_not_muted(receiver):
    worse = replace(FIRING, id="a2", severity="critical")
    quiet = replace(FIRING, severity="info"), replace(worse, muted="silence"), replace(worse, muted="front")
    assert await send(target(receiver.url, token="key"), FIRING, *quiet, worse) == []
    (call,) = receiver.calls
    assert call.body == {"version": 1, "alerts": [FIRING.row(), worse.row()]}
    assert call.headers["Authorization"] == "Bearer key"


async def test_an_alert_that_is_refused_does_not_hold_up_the_rest(receiver):
    receiver.status = lambda body: 400 if any(row["id"] == "bad" for row in body["alerts"]) else 200
    (refusal,) = await send(target(receiver.url), replace(FIRING, id="bad"), FIRING)
    assert json.loads(refusal.record)["id"] == "bad"
    assert receiver.calls[-1].body["alerts"] == [FIRING.row()]


@pytest.mark.parametrize("kind", ["webhook", "apprise"])
@pytest.mark.parametrize("status", [307, 401, 404, 429, 500, None])
async def test_a_failure_keeps_the_alert_and_the_secret(receiver, caplog, kind, status):
    caplog.set_level(logging.WARNING)
    receiver.status = lambda body: status
    url = receiver.url if status else f"http://127.0.0.1:{free_port()}/{SECRET}"
    with pytest.raises(SinkUnavailable) as caught:
        await send(target(url.replace("http", "json") if kind == "apprise" else url, kind=kind), FIRING)
    assert SECRET not in f"{caught.value} {caplog.text}"
    assert [call.path for call in receiver.calls] == ([f"/{SECRET}"] if status else [])


@pytest.mark.parametrize("kind", ["webhook", "alertmanager", "apprise"])
@pytest.mark.parametrize("url", [SECRET, f"nothing://{SECRET}", f"http://[{SECRET}", f"http://a\n{SECRET}"])
async def test_a_bad_url_is_named_but_not_quoted(kind, url):
    with pytest.raises(ConfigError, match=r"notify\.duty\.url") as caught:
        target(url, kind=kind)
    assert SECRET not in str(caught.value)


async def test_apprise_sends_an_epoch_as_one_message_with_the_worst_first(receiver):
    alerts = replace(FIRING, state="resolved"), FIRING, replace(FIRING, rule="wet", severity="critical")
    await send(target(receiver.url.replace("http", "json"), kind="apprise"), *alerts)
    (call,) = receiver.calls
    assert (call.body["title"], call.body["type"]) == ("tropostream: 2 firing, 1 resolved", "failure")
    first, _, last = call.body["message"].splitlines()
    assert first == 'FIRING wet at C, =é (critical, 2024-02-09T12:05:00Z): Up "4.5" <b>'
    assert last.startswith("RESOLVED rise")


async def test_influxdb_keeps_alerts_of_one_rule_apart_and_repeats_none(influxdb):
    alerts = replace(FIRING, id="a2", muted="silence"), replace(FIRING, state="resolved")
    for _ in range(2):
        assert (
            await send(InfluxSink(InfluxSettings(url=influxdb.url, database="tropostream"), ()), *alerts)
            == []
        )
    assert [(row["id"], row["state"], row["muted"]) for row in influxdb.query("SELECT * FROM alerts")] == [
        ("a1", "resolved", None),
        ("a2", "firing", "silence"),
    ]


async def test_a_target_that_is_down_holds_up_no_other_and_catches_up(tmp_path, mosquitto, receiver):
    (tmp_path / "duty.url").write_text(f"{receiver.url}\r\n", encoding="utf-16")
    more = '[notify.duty]\nurl_file = "duty.url"\n[alerts.rules.above]\nthreshold = 5\nstations = ["AAAA"]'
    config = rig.configure(tmp_path, mosquitto.url, mqtt="publish_estimates = false", more=more)
    broker = load_settings(config).mqtt
    receiver.status = lambda body: 503
    async with rig.running(config) as daemon, connect(broker, client_id="reader") as reader:
        await reader.subscribe([("tropostream/v1/alerts/#", 1), ("tropostream/v1/estimates/#", 1)])
        await rig.publish(broker, rig.traffic(range(3)))
        message = await asyncio.wait_for(anext(reader.messages), 60)
        await eventually(lambda: "notify.duty" in rig.get(f"{daemon.http_url}/readyz")[1])
        for route in ("readyz", "metrics"):
            assert SECRET not in (await asyncio.to_thread(rig.get, f"{daemon.http_url}/{route}"))[1]
    receiver.status = lambda body: 200
    async with rig.running(config):
        await eventually(lambda: receiver.calls[-1].status == 200)
    assert message.topic.value == "tropostream/v1/alerts/AAAA"
    assert receiver.calls[-1].body["alerts"] == [json.loads(message.payload)]


async def test_check_sends_no_alert(tmp_path, mosquitto, receiver, capsys, monkeypatch):
    urls = {
        "webhook": receiver.url,
        "alertmanager": receiver.url,
        "apprise": receiver.url.replace("http", "json"),
    }
    for kind, url in urls.items():
        monkeypatch.setenv(f"TROPOSTREAM_NOTIFY__{kind.upper()}__URL", url)
    more = "".join(f'[notify.{kind}]\nkind = "{kind}"\n' for kind in urls)
    call = ["check", "--config", str(rig.configure(tmp_path, mosquitto.url, more=more))]
    assert await asyncio.to_thread(main, call) == 0
    assert [call.body for call in receiver.calls] == [[]]

    monkeypatch.setenv("TROPOSTREAM_NOTIFY__WEBHOOK__URL", f"http://127.0.0.1:{free_port()}/{SECRET}")
    assert await asyncio.to_thread(main, call) == 1
    report = capsys.readouterr().out
    assert "start the receiver" in report
    assert SECRET not in report

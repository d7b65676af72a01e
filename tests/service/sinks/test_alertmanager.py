"""Real Alertmanager, which judges every time by its own clock. So the data here is stamped at the present."""

import asyncio
import json
import time
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from tests.faults.stand_ins import Relay
from tests.servers import Server, eventually, program
from tests.service import rig
from tests.service.sinks.test_alerts import FIRING, send, target
from tests.service.stepping.test_revising import HUMID, Site
from tropostream.service.sinks import courier
from tropostream.service.sinks.sink import SinkUnavailable

DRY_M, HUMID_M = 0.122, 0.150


class Alertmanager(Server):
    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}"

    def active(self):
        return json.loads(rig.get(f"{self.url}/api/v2/alerts")[1])

    def humid(self):
        labels = (alert["labels"] for alert in self.active())
        return sorted(each["station"] for each in labels if each["alertname"] == "humid")

    def _command(self):
        (config := self.folder / "am.yml").write_text("route: {receiver: none}\nreceivers: [{name: none}]")
        return [
            program("prometheus-alertmanager"),
            f"--config.file={config}",
            f"--storage.path={self.folder}",
            f"--web.listen-address=127.0.0.1:{self.port}",
            "--cluster.listen-address=",
        ]


@pytest.fixture
def alertmanager(tmp_path):
    with Alertmanager(tmp_path / "alertmanager") as server:
        yield server


@pytest.fixture
def site(tmp_path, mosquitto, alertmanager, monkeypatch):
    monkeypatch.setattr(courier, "REMIND_S", 0.2)
    pager = f'[notify.pager]\nkind = "alertmanager"\nurl = "{alertmanager.url}"'
    return Site(tmp_path, mosquitto, epochs="revise_share = 1", more=HUMID + pager)


def live_epoch():
    """The number of an epoch that ends two to seven minutes from now."""
    return (datetime.now(UTC) + timedelta(minutes=7) - rig.START) // timedelta(minutes=5)


def delays(epochs, **zwd_m):
    """Each is stamped four minutes before its epoch's end."""
    return [rig.zenith(name, n - 0.8, zwd_m.get(name, DRY_M)) for n in epochs for name in rig.STATIONS]


async def test_it_holds_an_alert_until_it_resolves(alertmanager):
    sink = target(alertmanager.url, kind="alertmanager")
    await sink.probe()
    assert await send(sink, FIRING, FIRING, replace(FIRING, id="a2")) == []
    sink = target(f"{alertmanager.url}/api/v2/alerts", kind="alertmanager")
    await send(sink, replace(FIRING, state="resolved"))
    (active,) = alertmanager.active()
    assert (active["labels"]["id"], active["labels"]["station"]) == ("a2", FIRING.station)
    assert datetime.fromisoformat(active["startsAt"]) == FIRING.since
    assert datetime.fromisoformat(active["endsAt"]) > datetime.now(UTC) + timedelta(hours=23)


@pytest.mark.parametrize("fast_s", [0, 30])
async def test_an_alert_can_begin_and_end_before_its_epoch_does(alertmanager, monkeypatch, fast_s):
    """`fast_s` is how far our clock is ahead of Alertmanager's."""
    end, clock = datetime.now(UTC) + timedelta(minutes=4), time.time
    monkeypatch.setattr(time, "time", lambda: clock() + fast_s)
    sink = target(alertmanager.url, kind="alertmanager")
    for since in (end, end - timedelta(hours=1)):
        alert = replace(FIRING, time=end, since=since)
        assert await send(sink, alert) == []
        assert len(alertmanager.active()) == 1
        assert await send(sink, replace(alert, state="resolved")) == []
        assert alertmanager.active() == []


async def test_a_400_that_is_not_about_the_alert_keeps_it():
    with Relay() as relay:
        sink = target(f"http://127.0.0.1:{relay.port}", kind="alertmanager")
        relay.objection = lambda _: 400
        with pytest.raises(SinkUnavailable, match="HTTP 400"):
            await send(sink, FIRING)
        relay.objection = lambda body: b"a1" in body and 400
        assert len(await send(sink, FIRING, replace(FIRING, id="a2"))) == 1


async def test_a_live_alert_resolves_and_restarts_bring_back_only_what_fires(site, alertmanager):
    live = live_epoch()
    async with rig.running(site.config):
        await site.send(delays(range(live - 4, live - 1), AAAA=HUMID_M, BBBB=HUMID_M), until=live - 2)
        assert alertmanager.humid() == ["AAAA", "BBBB"]
        await site.send(delays([live - 1], AAAA=0.138, BBBB=HUMID_M), until=live - 1)
        assert alertmanager.humid() == ["AAAA", "BBBB"]
        await site.send(delays([live], BBBB=HUMID_M), until=live)
        (past,) = (row for row in site.store.past_alerts(rig.at(live)) if row["rule"] == "humid")
        assert datetime.fromisoformat(past["resolved"]) > datetime.now(UTC)
        assert alertmanager.humid() == ["BBBB"]

        await asyncio.to_thread(alertmanager.restart)
        assert await eventually(alertmanager.humid) == ["BBBB"]
    await asyncio.to_thread(alertmanager.restart)
    assert alertmanager.humid() == []
    async with rig.running(site.config):
        assert await eventually(alertmanager.humid) == ["BBBB"]


async def test_an_alert_withdrawn_during_an_outage_stays_away(site, alertmanager):
    live = live_epoch()
    epochs = range(live - 2, live + 1)
    async with rig.running(site.config) as daemon:
        await site.send(delays(epochs, AAAA=HUMID_M, BBBB=HUMID_M), until=live)
        assert alertmanager.humid() == ["AAAA", "BBBB"]
        await asyncio.to_thread(alertmanager.stop)
        await eventually(lambda: "notify.pager" in rig.get(f"{daemon.http_url}/readyz")[1])
        await site.send([rig.zenith("AAAA", epoch - 0.8, DRY_M) for epoch in epochs])
        (past,) = await eventually(lambda: site.store.past_alerts(rig.at(live), station="AAAA"))
        assert past["resolution"].startswith("Withdrawn")
        await asyncio.to_thread(alertmanager.start)
        assert await eventually(alertmanager.humid) == ["BBBB"]
        await eventually(lambda: "notify.pager" not in rig.get(f"{daemon.http_url}/readyz")[1])


async def test_what_is_muted_or_slight_is_not_repeated_either(tmp_path, mosquitto, alertmanager):
    live = live_epoch()
    silence = f'[[alerts.silences]]\nend = {rig.at(live + 9).isoformat()}\nstations = ["AAAA"]\n'
    slight = '[alerts.rules.damp]\nkind = "above"\nthreshold = 5\nseverity = "info"\n'
    site = Site(tmp_path, mosquitto, more=HUMID + slight + silence)
    async with rig.running(site.config):
        await site.send(delays([live - 1, live], AAAA=HUMID_M, BBBB=HUMID_M), until=live)
    assert len(site.store.active_alerts(rig.at(live))) == 5
    with site.config.open("a") as config:
        config.write(f'[notify.new]\nkind = "alertmanager"\nurl = "{alertmanager.url}"')
    async with rig.running(site.config):
        (active,) = await eventually(alertmanager.active)
    assert (active["labels"]["alertname"], active["labels"]["station"]) == ("humid", "BBBB")

"""A broker that forgets the daemon's session."""

import asyncio
import json
import time

from tests.servers import Mosquitto, eventually
from tests.service import rig
from tropostream.service.ingest import session


def forget(broker):
    broker.stop()
    (broker.folder / "mosquitto.db").unlink()
    broker.start()


def fault(daemon):
    return json.loads(rig.get(f"{daemon.http_url}/readyz")[1])["faults"].get("session")


async def at_start(config):
    async with rig.running(config) as daemon:
        return await asyncio.to_thread(fault, daemon)


async def test_a_running_daemon_reports_it_for_a_while_and_stays_ready(mosquitto, tmp_path, monkeypatch):
    async with rig.running(rig.configure(tmp_path, mosquitto.url)) as daemon:
        began_s = time.time()
        forget(mosquitto)
        assert "forgotten" in await eventually(lambda: fault(daemon), 15)
        await eventually(lambda: rig.get(f"{daemon.http_url}/readyz")[0] == 200)
        lost_s = await asyncio.to_thread(rig.metric, daemon.http_url, "session_lost_timestamp_seconds")
        assert began_s <= lost_s <= time.time()
        monkeypatch.setattr(session, "REPORTED_S", 0)
        await eventually(lambda: not fault(daemon))


async def test_a_loss_is_seen_and_remembered_across_restarts_of_the_daemon(mosquitto, tmp_path):
    config = rig.configure(tmp_path, mosquitto.url)
    assert await at_start(config) is None
    mosquitto.restart()
    assert await at_start(config) is None
    forget(mosquitto)
    assert (found := await at_start(config))
    assert await at_start(config) == found


async def test_another_id_or_broker_is_no_loss(mosquitto, tmp_path):
    assert await at_start(rig.configure(tmp_path, mosquitto.url)) is None
    assert await at_start(rig.configure(tmp_path, mosquitto.url, mqtt='client_id = "b"')) is None
    with Mosquitto(tmp_path / "other") as other:
        assert await at_start(rig.configure(tmp_path, other.url, mqtt='client_id = "b"')) is None

"""The shipped configuration, access list and start script."""

import asyncio
import json
import re
import subprocess

import aiomqtt
import pytest

from tests.deploy.shipped import PASSWORD, SHIPPED, received
from tests.servers import eventually
from tests.service import rig
from tropostream.service.ingest.subscriber import TOPICS


@pytest.mark.parametrize(("user", "password"), [(None, None), ("AAAA", "wrong")])
async def test_nobody_gets_in_without_a_password(broker, user, password):
    with pytest.raises(aiomqtt.MqttError, match="authorized"):
        async with broker.client(user, password=password):
            pass


async def test_a_station_publishes_only_as_itself(broker):
    own = [f"tropostream/v1/{kind}/AAAA" for kind in ("slants", "zenith", "met")]
    others = [
        f"tropostream/v1/{end}" for end in ("zenith/BBBB", "profile/AAAA", "alerts/AAAA", "estimates/AAAA")
    ]
    async with (
        broker.client("tropostream") as daemon,
        broker.client("tropostream-reader") as reader,
        broker.client("AAAA") as station,
    ):
        for client in (daemon, reader):
            await client.subscribe("#", 1)
        for topic in others + own:
            await station.publish(topic, "station", qos=1)
        assert [message.topic.value for message in await received(daemon, 3)] == own
        await daemon.publish("tropostream/v1/alerts/AAAA", "daemon", qos=1)
        assert (await received(reader, 1))[0].payload == b"daemon"


async def test_the_queue_outlasts_a_restart_and_a_station_with_the_daemons_id(broker):
    session, count = {"identifier": "tropostream", "clean_session": False}, 1200
    async with broker.client("tropostream", **session) as daemon:
        await daemon.subscribe([(topic, 1) for topic in TOPICS])
    async with broker.client("AAAA", identifier="tropostream") as station:
        for number in range(count):
            await station.publish("tropostream/v1/zenith/AAAA", str(number), qos=number % 2)
    broker.restart()
    async with broker.client("tropostream", **session) as daemon:
        assert [int(message.payload) for message in await received(daemon, count)] == list(range(count))


async def test_the_daemon_works_within_its_rights(broker, tmp_path):
    login = f'username = "tropostream"\npassword = "{PASSWORD}"'
    rule = "[alerts.rules.above]\nthreshold = 5"
    config = rig.configure(tmp_path, f"mqtt://127.0.0.1:{broker.port}", mqtt=login, more=rule)
    results = []
    async with (
        rig.running(config, results),
        broker.client("tropostream-reader") as reader,
        broker.client("tropostream-feed") as feed,
    ):
        await reader.subscribe("tropostream/v1/+/AAAA", 1)
        for topic, payload in rig.traffic(range(2)):
            await feed.publish(topic, payload, qos=1)
        await eventually(lambda: results)
        estimate, alert = (json.loads(message.payload) for message in await received(reader, 2))
    assert estimate == results[0].stations[0].row()
    assert (alert["rule"], alert["state"]) == ("above", "firing")


async def test_the_manuals_way_to_add_a_user_signals_the_broker_from_inside(broker):
    docs = SHIPPED.parents[1] / "docs"
    # After `docker kill`, with any signal, Docker no longer restarts a container.
    assert not [
        page for page in docs.rglob("*.md") if re.search(r"^docker (compose )?kill", page.read_text(), re.M)
    ]
    add, signal = re.findall(
        r"docker compose exec mosquitto (.*)", (docs / "how-to/deployment.md").read_text()
    )
    add = add.replace("/mosquitto/data", f"-b {broker.folder}")
    # The start script's process becomes the broker, which in its container is number 1.
    assert signal == "sh -c 'kill -HUP 1'"
    script = f"{add} {PASSWORD} && kill -HUP {broker.process.pid}"
    await asyncio.to_thread(subprocess.run, script, shell=True, check=True)
    await eventually(lambda: "Reloading config" in (broker.folder / "log").read_text())
    async with broker.client("BUTE"):
        pass


async def test_an_older_password_file_gains_the_second_login_and_keeps_the_others(broker):
    passwords = broker.folder / "passwords"
    lines = passwords.read_text().splitlines(keepends=True)
    passwords.write_text("".join(line for line in lines if not line.startswith("tropostream-daemon:")))
    broker.restart()
    assert passwords.read_text() == "".join(lines)
    async with broker.client("tropostream-daemon"):
        pass

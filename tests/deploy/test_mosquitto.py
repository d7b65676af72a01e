"""The shipped configuration, access list and start script, moved to a test's folder and to loopback."""

import asyncio
import getpass
import json
import socket
import subprocess
from pathlib import Path

import aiomqtt
import pytest

from tests.servers import DEADLINE_S, Server, eventually, free_port, program
from tests.service import rig
from tropostream.service.ingest.subscriber import TOPICS

SHIPPED = Path(__file__).parents[2] / "deploy" / "mosquitto"
PASSWORD = "sesame"


class ShippedMosquitto(Server):
    """`port` is the daemon's listener, which opens last."""

    def __init__(self, folder):
        super().__init__(folder)
        self.stations_port = free_port()
        (folder / "mqtt_password").write_text(PASSWORD)
        moves = dict.fromkeys(("/mosquitto/data", "/mosquitto/config", "/run/secrets"), str(folder)) | {
            "listener 1883": f"user {getpass.getuser()}\nlistener {self.stations_port} 127.0.0.1",
            "listener 1884": f"listener {self.port} 127.0.0.1",
            "exec mosquitto": f"exec {program('mosquitto')}",
        }
        for path in SHIPPED.iterdir():
            text = path.read_text()
            for old, new in moves.items():
                text = text.replace(old, new)
            (folder / path.name).write_text(text)

    def client(self, user, **options):
        port = self.port if user == "tropostream" else self.stations_port
        usual = {"password": PASSWORD, "socket_options": [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]}
        return aiomqtt.Client("127.0.0.1", port, username=user, **usual | options)

    def _command(self):
        return ["sh", self.folder / "start"]


@pytest.fixture
def broker(tmp_path):
    with ShippedMosquitto(tmp_path / "broker") as server:
        for user in ("AAAA", "tropostream-feed", "tropostream-reader"):
            subprocess.run(
                ["mosquitto_passwd", "-b", server.folder / "passwords", user, PASSWORD], check=True
            )
        server.restart()
        yield server


async def received(client, count):
    async with asyncio.timeout(DEADLINE_S):
        return [await anext(client.messages) for _ in range(count)]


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

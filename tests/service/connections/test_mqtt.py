import asyncio
import subprocess

import aiomqtt
import pytest

from tests.servers import DEADLINE_S, Mosquitto, program
from tests.service.rig import publish
from tropostream.records.errors import TropostreamError
from tropostream.service.checks import check_broker
from tropostream.service.connections import mqtt
from tropostream.settings.service import MqttSettings


async def receive(messages, count):
    batches = []
    async with asyncio.timeout(DEADLINE_S):
        while sum(map(len, batches)) < count:
            batches.append(await messages.receive(1))
    return batches


def numbered(count):
    return [("t", b"%d" % number) for number in range(count)]


async def test_only_what_was_not_acknowledged_comes_again(mosquitto):
    settings = MqttSettings(url=mosquitto.url)
    async with mqtt.subscription(settings, ["t"]) as messages:
        await publish(settings, numbered(5))
        messages.acknowledge([each for batch in await receive(messages, 5) for each in batch][:3])
    async with mqtt.subscription(settings, ["t"]) as messages:
        assert [each.payload for batch in await receive(messages, 2) for each in batch] == [b"3", b"4"]


async def test_a_backlog_arrives_whole_in_bounded_batches(tmp_path, monkeypatch):
    monkeypatch.setattr(mqtt, "MAX_HELD_MESSAGES", 10)
    with Mosquitto(tmp_path, "allow_anonymous true\nmax_inflight_messages 0") as broker:
        settings = MqttSettings(url=broker.url)
        async with mqtt.subscription(settings, ["t"]):
            pass
        await publish(settings, numbered(200))
        async with mqtt.subscription(settings, ["t"]) as messages:
            batches = await receive(messages, 200)
    assert max(map(len, batches)) == 10
    assert [each[:2] for batch in batches for each in batch] == numbered(200)


async def test_a_lost_connection_raises(mosquitto):
    async with mqtt.subscription(MqttSettings(url=mosquitto.url), ["t"]) as messages:
        mosquitto.stop(kill=True)
        with pytest.raises(aiomqtt.MqttError):
            await receive(messages, 1)


@pytest.fixture
def guarded(tmp_path):
    """The settings for a broker that wants TLS, a client certificate and a password."""
    cert, key, users = tmp_path / "cert.pem", tmp_path / "key.pem", tmp_path / "users"
    request = [
        "req",
        "-x509",
        "-newkey",
        "rsa:2048",
        "-nodes",
        "-subj",
        "/CN=broker",
        "-addext",
        "subjectAltName=IP:127.0.0.1",
    ]
    subprocess.run(
        [program("openssl"), *request, "-keyout", key, "-out", cert], check=True, capture_output=True
    )
    subprocess.run([program("mosquitto_passwd"), "-b", "-c", users, "daemon", "sesame"], check=True)
    (tmp_path / "password").write_text("sesame\n")
    access = f"certfile {cert}\nkeyfile {key}\ncafile {cert}\nrequire_certificate true\npassword_file {users}"
    with Mosquitto(tmp_path / "broker", access) as broker:
        files = {"ca_file": cert, "cert_file": cert, "key_file": key, "password_file": tmp_path / "password"}
        yield {"url": broker.url, "username": "daemon", **files}


async def test_tls_and_credentials(guarded):
    settings = MqttSettings(**guarded)
    async with mqtt.subscription(settings, ["t"]) as messages:
        await publish(settings, numbered(1))
        assert (await receive(messages, 1))[-1][0].payload == b"0"


@pytest.mark.parametrize(
    ("change", "remedy"),
    [({"ca_file": None}, "mqtt.ca_file"), ({"password_file": None, "password": "wrong"}, "mqtt.password")],
)
async def test_an_unknown_authority_and_a_wrong_password_are_explained(guarded, change, remedy):
    with pytest.raises(TropostreamError, match=remedy):
        await check_broker(MqttSettings(**guarded | change))

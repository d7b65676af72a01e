"""Certificates are verified unless the settings say otherwise, against real Mosquitto and InfluxDB."""

import asyncio
import subprocess

import pytest

from tests.servers import InfluxDB, Mosquitto, Server, program
from tests.service import rig
from tropostream.cli.main import main
from tropostream.formats.observations.message_log import to_line
from tropostream.formats.results.line_protocol import line
from tropostream.records.errors import TropostreamError
from tropostream.records.messages import decode
from tropostream.service.checks import check_broker, check_influxdb
from tropostream.service.connections.mqtt import connect
from tropostream.service.sinks.influxdb import InfluxSink
from tropostream.settings.service import InfluxSettings, MqttSettings


@pytest.fixture(scope="module")
def certificate(tmp_path_factory):
    """Its own authority, and good for 127.0.0.1 but not for localhost. The key is beside it."""
    path = tmp_path_factory.mktemp("tls") / "server.pem"
    request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=server -addext subjectAltName=IP:127.0.0.1"
    files = ["-out", path, "-keyout", path.with_suffix(".key")]
    subprocess.run([program("openssl"), *request.split(), *files], check=True, capture_output=True)
    return path


@pytest.fixture(scope="module")
def broker(certificate):
    access = f"allow_anonymous true\ncertfile {certificate}\nkeyfile {certificate.with_suffix('.key')}"
    with Mosquitto(certificate.parent / "broker", access) as server:
        yield server


class SecureInfluxDB(InfluxDB):
    """Started plain to be queried, since `query` speaks no TLS."""

    certificate = None

    def secure(self, certificate):
        self.stop()
        self.certificate = certificate
        Server.start(self)

    def _command(self):
        command = super()._command()
        if self.certificate:
            with command[-1].open("a") as config:
                config.write(f'https-enabled = true\nhttps-certificate = "{self.certificate}"\n')
                config.write(f'https-private-key = "{self.certificate.with_suffix(".key")}"\n')
        return command


async def test_a_broker_under_another_name_is_refused_unless_verification_is_off(broker, certificate):
    other = {"url": f"mqtts://localhost:{broker.port}", "ca_file": certificate}
    with pytest.raises(
        TropostreamError, match=r"Hostname mismatch.*the host name that its certificate gives"
    ):
        await check_broker(MqttSettings(**other))
    assert "connected" in await check_broker(MqttSettings(**other, verify_tls=False))


async def test_feed_sends_only_to_a_broker_that_it_trusts(broker, certificate, tmp_path, capsys):
    first, second = (decode(*rig.zenith("AAAA", epoch)) for epoch in (0, 1))

    def feed(message, mqtt):
        (tmp_path / "log").write_text(to_line(message))
        config = rig.configure(tmp_path, broker.url, mqtt=mqtt)
        return main(["feed", "--config", str(config), str(tmp_path / "log")])

    async with connect(MqttSettings(url=broker.url, ca_file=certificate), client_id="listener") as client:
        await client.subscribe(first.topic, qos=1)
        assert await asyncio.to_thread(feed, first, "") == 1
        assert "certificate verify failed" in capsys.readouterr().err
        assert await asyncio.to_thread(feed, second, f'ca_file = "{certificate}"') == 0
        heard = await asyncio.wait_for(anext(client.messages), rig.DEADLINE_S)
    assert decode(str(heard.topic), heard.payload) == second


async def test_both_write_paths_of_influxdb_verify_it(certificate, tmp_path):
    with SecureInfluxDB(tmp_path) as server:
        server.secure(certificate)
        url, other_name = f"https://127.0.0.1:{server.port}", f"https://localhost:{server.port}"
        for target in ({"database": server.database}, {"bucket": server.database, "token": "a:b"}):
            for untrusted in ({"url": url}, {"url": other_name, "ca_file": certificate}):
                with pytest.raises(TropostreamError, match=r"certificate verify failed.*influxdb\.ca_file"):
                    await check_influxdb(InfluxSettings(**target, **untrusted))
        for number, trust in enumerate([{"ca_file": certificate}, {"verify_tls": False}]):
            sink = InfluxSink(InfluxSettings(url=url, database=server.database, **trust), ())
            assert await sink.deliver([line("m", {}, {"x": number}, rig.at(number))]) == []
            await sink.close()
        server.certificate = None
        server.restart()
        assert [row["x"] for row in server.query("SELECT x FROM m")] == [0, 1]

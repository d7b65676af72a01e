"""`tropostream check`."""

import asyncio
import socket

import pytest

from tests.servers import Mosquitto, free_port
from tests.service import rig
from tropostream.cli.main import main
from tropostream.records.errors import TropostreamError
from tropostream.service.checks import check_listen, check_storage
from tropostream.settings.service import HttpSettings, StorageSettings


async def test_all_is_well_beside_a_running_daemon(tmp_path, mosquitto, influxdb, capsys, monkeypatch):
    config = rig.configure(tmp_path, mosquitto.url, influxdb=influxdb)
    async with rig.running(config) as daemon:
        monkeypatch.setenv("TROPOSTREAM_HTTP__LISTEN", daemon.http_url.removeprefix("http://"))
        assert await asyncio.to_thread(main, ["check", "--config", str(config)]) == 0
        assert "Client tropostream " not in (mosquitto.folder / "log").read_text()
    assert "a tropostream daemon is running" in capsys.readouterr().out
    assert influxdb.query("SHOW MEASUREMENTS") == []


def test_every_fault_comes_with_its_remedy(tmp_path, influxdb, capsys):
    influxdb.database = "absent"
    config = rig.configure(tmp_path, f"mqtt://127.0.0.1:{free_port()}", influxdb=influxdb)
    assert main(["check", "--config", str(config)]) == 1
    report = capsys.readouterr().out
    assert "start the broker" in report
    assert 'CREATE DATABASE "absent"' in report
    assert not (tmp_path / "state").exists()

    (tmp_path / "stations.csv").unlink()
    assert main(["check", "--config", str(config)]) == 2


def test_an_export_folder_is_tried(tmp_path, mosquitto, capsys, monkeypatch):
    monkeypatch.setenv("TROPOSTREAM_HTTP__LISTEN", "127.0.0.1:0")
    config = rig.configure(tmp_path, mosquitto.url, more='[export]\nformats = ["sinex"]')
    assert main(["check", "--config", str(config)]) == 0
    (tmp_path / "export").touch()
    assert main(["check", "--config", str(config)]) == 1
    assert "set export.directory" in capsys.readouterr().out


def test_a_mapped_sensors_topic_is_tried(tmp_path, monkeypatch):
    monkeypatch.setenv("TROPOSTREAM_HTTP__LISTEN", "127.0.0.1:0")
    sensor = (
        '[sensors.masts]\ntopic = "weather/{station}/state"\n'
        'fields = { time = "t", pressure = "p" }\nunits = { pressure = "Pa" }'
    )
    with Mosquitto(tmp_path / "broker", "allow_anonymous true\nlog_type subscribe") as broker:
        assert main(["check", "--config", str(rig.configure(tmp_path, broker.url, more=sensor))]) == 0
    assert " 1 weather/+/state\n" in (broker.folder / "log").read_text()


async def test_a_port_in_use():
    with (
        socket.create_server(("127.0.0.1", 0)) as other,
        pytest.raises(TropostreamError, match="another program"),
    ):
        await check_listen(HttpSettings(listen=f"127.0.0.1:{other.getsockname()[1]}"))


def test_a_storage_directory_that_is_a_file(tmp_path):
    (tmp_path / "state").touch()
    with pytest.raises(TropostreamError, match="a folder that this user can write"):
        check_storage(StorageSettings(directory=tmp_path / "state"))

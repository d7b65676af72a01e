"""A daemon that reads folders itself."""

import asyncio
import json
import socket
import threading
from contextlib import closing
from unittest.mock import Mock

import pytest

from tests.servers import DEADLINE_S, eventually
from tests.service import rig
from tests.service.folder_rig import PLACE, configure, drop, stored
from tropostream import load_settings, load_stations
from tropostream.cli.main import main
from tropostream.formats.observations.reader import Reader
from tropostream.service import reload
from tropostream.service.daemon import Daemon
from tropostream.service.ingest import folders
from tropostream.service.ingest.follow import rounds
from tropostream.service.ingest.follow.state import FollowState
from tropostream.service.ingest.gate import Gate
from tropostream.settings import uses_broker


@pytest.fixture(autouse=True)
def _brisk(monkeypatch):
    monkeypatch.setattr(folders, "POLL_S", 0.05)
    monkeypatch.setattr(rounds, "SETTLED_S", 0.1)


def readiness(daemon):
    return json.loads(rig.get(f"{daemon.http_url}/readyz")[1])


def letters(settings):
    return [cause for (cause,) in rig.select(settings, "SELECT cause FROM dead_letters")]


def with_newcomer(epochs):
    return [message for epoch in epochs for message in (*rig.traffic([epoch]), rig.zenith("NEWS", epoch))]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", True),
        ("[follow]\npaths = ['in']", False),
        ("[follow]\npaths = ['in']\n[mqtt]\nurl = 'mqtt://127.0.0.1:1883'", True),
        ("[follow]\npaths = ['in']\n[mqtt]\nenabled = true", True),
        ("[mqtt]\nurl = 'mqtt://127.0.0.1:1883'\nenabled = false", False),
    ],
)
def test_when_a_broker_is_used(tmp_path, text, expected):
    (tmp_path / "t.toml").write_text(f"stations = 's.csv'\n{text}")
    assert uses_broker(load_settings(tmp_path / "t.toml")) is expected


async def test_without_a_broker_the_results_are_the_engines_across_a_restart(tmp_path):
    config, results = configure(tmp_path), []
    settings = load_settings(config)
    for name, epochs in (("a", range(4)), ("b", range(4, 7))):
        drop(tmp_path / "in" / name, rig.traffic(epochs))
        async with rig.running(config, results) as daemon:
            await eventually(lambda epochs=epochs: stored(settings, epochs[-1]))
            assert (await asyncio.to_thread(readiness, daemon))["ready"]
            metrics = (await asyncio.to_thread(rig.get, f"{daemon.http_url}/metrics"))[1]
            assert "broker_connected" not in metrics and "tropostream_duplicates_total 0.0" in metrics
            # The state of `feed --follow` is free.
            with closing(FollowState(settings.storage.directory / "follow.sqlite")):
                assert rig.is_drained(settings)
    assert rig.rows(results) == rig.rows(rig.undisturbed(settings, rig.traffic(range(7))))


async def test_what_the_gate_did_not_commit_is_read_again(tmp_path, monkeypatch):
    config, offered = configure(tmp_path), asyncio.Event()
    drop(tmp_path / "in/a", rig.traffic(range(3)))

    async def stand_still(*_):
        offered.set()
        await asyncio.Event().wait()

    with monkeypatch.context() as patch:
        patch.setattr(Gate, "admit", stand_still)
        async with rig.running(config):
            await asyncio.wait_for(offered.wait(), DEADLINE_S)
    async with rig.running(config):
        await eventually(lambda: len(rig.select(load_settings(config), "SELECT 1 FROM journal")) == 9)


async def test_a_file_that_hangs_is_no_silence_and_holds_up_neither_page_nor_stop(tmp_path, monkeypatch):
    config, reading, released, heard = configure(tmp_path), threading.Event(), threading.Event(), []

    def hang(*_):
        reading.set()
        released.wait()
        return iter(())

    monkeypatch.setattr(Reader, "read", hang)
    monkeypatch.setattr(Gate, "listened", lambda *_: heard.append(1))
    drop(tmp_path / "in/a", rig.traffic([0]))
    try:
        async with rig.running(config) as daemon:
            await eventually(reading.is_set)
            await asyncio.sleep(0.3)
            assert (await asyncio.to_thread(readiness, daemon))["ready"]
        assert not heard
    finally:
        released.set()


async def test_a_share_that_hangs_for_long_is_a_fault_and_the_broker_carries_on(
    tmp_path, mosquitto, monkeypatch
):
    config, released = configure(tmp_path, more=f'[mqtt]\nurl = "{mosquitto.url}"'), threading.Event()
    settings = load_settings(config)
    monkeypatch.setattr(folders, "HUNG_S", 0.5)
    monkeypatch.setattr(folders.Inputs, "look", lambda *_: released.wait() and {})
    try:
        async with rig.running(config) as daemon:
            await rig.publish(settings.mqtt, rig.traffic(range(2)))
            await eventually(lambda: stored(settings, 1))
            report = await asyncio.to_thread(readiness, daemon)
            assert not report["ready"] and f"{tmp_path / 'in'} has stood still" in report["faults"]["folder"]
            released.set()
            await eventually(lambda: readiness(daemon)["ready"])
    finally:
        released.set()


@pytest.mark.parametrize(("more", "why"), [("", "no key in [mqtt]"), ("[mqtt]\nenabled = false", "is false")])
@pytest.mark.parametrize("flags", [[], ["--follow"]])
def test_feed_refuses_where_the_daemon_uses_no_broker(tmp_path, capsys, more, why, flags):
    config = configure(tmp_path, more=more)
    assert main(["feed", "--config", str(config), *flags, str(tmp_path / "absent/log")]) == 2
    assert f"{why}, so the daemon uses no broker" in capsys.readouterr().err


async def test_folders_and_a_broker_fill_the_same_epochs(tmp_path, mosquitto):
    config = configure(tmp_path, more=f'[mqtt]\nurl = "{mosquitto.url}"')
    config.write_text(config.read_text().replace("settle_s = 0.2", "settle_s = 2"))
    settings, results, messages = load_settings(config), [], rig.traffic(range(3))
    async with rig.running(config, results):
        await rig.publish(settings.mqtt, messages[::3])
        drop(tmp_path / "in/a", [message for message in messages if message not in messages[::3]])
        await eventually(lambda: len(results) >= 2)
    assert rig.rows(results[:2]) == rig.rows(rig.undisturbed(settings, messages)[:2])


async def test_a_broker_that_is_down_does_not_stall_the_folders(tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        settings = load_settings(
            configure(tmp_path, more=f'[mqtt]\nurl = "mqtt://127.0.0.1:{closed.getsockname()[1]}"')
        )
        drop(tmp_path / "in/a", rig.traffic(range(2)))
        daemon = Daemon(settings, load_stations(settings))
        run = asyncio.create_task(daemon.run())
        try:
            await daemon.serving.wait()
            await eventually(lambda: stored(settings, 1))
            assert "broker" in (await asyncio.to_thread(readiness, daemon))["faults"]
        finally:
            daemon.stop()
            await run


async def test_a_missing_folder_is_a_fault_until_it_comes_and_stalls_no_other(tmp_path):
    config = configure(tmp_path, paths=("in", "share/in"))
    settings = load_settings(config)
    drop(tmp_path / "in/a", rig.traffic([0]))
    async with rig.running(config) as daemon:
        await eventually(lambda: stored(settings, 0))
        report = await asyncio.to_thread(readiness, daemon)
        assert not report["ready"] and "share/in: no such folder" in report["faults"]["folder"]
        assert (
            "tropostream_folders_readable 0.0"
            in (await asyncio.to_thread(rig.get, f"{daemon.http_url}/metrics"))[1]
        )
        (tmp_path / "share/in").mkdir(parents=True)
        drop(tmp_path / "share/in/b", rig.traffic([1]))
        await eventually(lambda: stored(settings, 1) and readiness(daemon)["ready"])


async def test_the_daemons_own_files_are_not_input(tmp_path, caplog):
    config = configure(tmp_path, paths=(".",), more='[export]\nformats = ["sinex"]')
    settings = load_settings(config)
    for folder in ("export", "state"):
        (tmp_path / folder).mkdir()
        drop(tmp_path / folder / "own", [rig.zenith("ELSE", 0)])
    drop(tmp_path / "in/a", rig.traffic([0]))
    async with rig.running(config):
        await eventually(lambda: stored(settings, 0))
    assert letters(settings) == []
    assert not [record.reason for record in caplog.records if "sqlite" in getattr(record, "reason", "")]


async def test_a_station_joins_with_its_first_delay_and_stays(tmp_path):
    config, results = configure(tmp_path), []
    settings, listed = load_settings(config), (tmp_path / "stations.csv").read_text()
    (tmp_path / "in/places.csv").write_text(PLACE + "IDLE,47,19.3,100\n")
    drop(tmp_path / "in/a", rig.traffic([0]))
    async with rig.running(config, results):
        await eventually(lambda: stored(settings, 0))
        drop(tmp_path / "in/b", with_newcomer([1, 2]))
        await eventually(lambda: stored(settings, 2))
    assert [row["time"] for row in rig.rows(results) if row["station"] == "NEWS"][:2] == [
        "2024-02-09T12:05:00Z",
        "2024-02-09T12:10:00Z",
    ]
    assert letters(settings) == []
    assert (tmp_path / "stations.csv").read_text() == listed
    assert [station.id for station in load_stations(settings)] == [*rig.STATIONS, "NEWS"]
    assert main(["storage", "backup", "--config", str(config), "--out", str(tmp_path / "copy")]) == 0
    assert "NEWS" in (tmp_path / "copy/joined-stations.csv").read_text()


async def test_an_observation_file_places_its_own_station(tmp_path):
    config = configure(tmp_path)
    (tmp_path / "in/a.csv").write_text(
        "time,station,latitude,longitude,height_m,ztd_m\n2024-02-09T12:00:00Z,NEWS,47.2,19.2,180,2.4\n"
    )
    async with rig.running(config):
        await eventually(lambda: stored(load_settings(config), 0))
    newest = load_stations(load_settings(config))[-1]
    assert (newest.id, newest.latitude, newest.height_m) == ("NEWS", 47.2, 180)


@pytest.mark.parametrize("by_operator", [False, True])
async def test_unlisted_letters_are_retried_once_the_station_is_known(tmp_path, by_operator):
    config = configure(tmp_path, follow=f"fixed_stations = {str(by_operator).lower()}")
    settings = load_settings(config)
    drop(tmp_path / "in/a", [*rig.traffic([0]), rig.zenith("NEWS", 1), rig.zenith("ELSE", 1)])
    daemon = Daemon(settings, load_stations(settings), config_path=config)
    run = asyncio.create_task(daemon.run())
    try:
        await daemon.ready.wait()
        await eventually(lambda: letters(settings) == ["unlisted"] * 2)
        if by_operator:
            with (tmp_path / "stations.csv").open("a") as file:
                file.write("\nNEWS,47.2,19.2,180,140\n")
            daemon.reload()
        else:
            (tmp_path / "in/places.csv").write_text(PLACE)
        await eventually(lambda: letters(settings) == ["unlisted"])
    finally:
        daemon.stop()
        await run
    assert rig.select(settings, "SELECT 1 FROM journal WHERE station = 'NEWS'")
    assert rig.select(settings, "SELECT topic, deliveries FROM dead_letters") == [
        ("tropostream/v1/zenith/ELSE", 1)
    ]


@pytest.mark.parametrize("why", ["fixed", "withheld", "two places", "half a row", "unwritable"])
async def test_a_station_stays_out(tmp_path, monkeypatch, why):
    config = configure(tmp_path, follow="fixed_stations = true" * (why == "fixed"))
    settings = load_settings(config)
    (tmp_path / "in/places.csv").write_text(PLACE[:-2] if why == "half a row" else PLACE)
    if why == "withheld":
        with (tmp_path / "stations.csv").open("a") as file:
            file.write("\n#news,47.2,19.2,180,140\n")
    if why == "two places":
        (tmp_path / "in/other.csv").write_text(PLACE.replace("47.2", "47.3"))
    if why == "unwritable":
        monkeypatch.setattr(reload, "write_stations", Mock(side_effect=OSError("the disk is full")))
    async with rig.running(config) as daemon:
        drop(tmp_path / "in/b", with_newcomer([0]))
        await eventually(lambda: stored(settings, 0))
        assert ("join" in (await asyncio.to_thread(readiness, daemon))["faults"]) == (why == "unwritable")
    assert letters(settings) == ["unlisted"]


def test_check_tests_the_folders_and_no_broker(tmp_path, capsys):
    config = str(configure(tmp_path))
    drop(tmp_path / "in/a", rig.traffic([0]))
    assert main(["check", "--config", config]) == 0
    said = capsys.readouterr().out
    assert "1 file, such as a (message log)" in said and "broker     not used" in said
    assert main(["check", "--config", config, "--follow", str(tmp_path / "gone")]) == 1
    assert "FAIL  folders" in capsys.readouterr().out

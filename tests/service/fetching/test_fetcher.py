"""The daemon keeps its model folder filled."""

import asyncio
import json
import time
from contextlib import asynccontextmanager

import pytest

from tests.servers import eventually
from tests.service import rig
from tropostream.cli.main import main
from tropostream.formats.results.checkpoint import read_position
from tropostream.formats.station_list import load_stations
from tropostream.physics.timescales import utc
from tropostream.records.errors import ConfigError
from tropostream.service.fetching import download
from tropostream.service.fetching.fetcher import Fetcher
from tropostream.service.monitoring.metrics import Metrics
from tropostream.service.monitoring.status import Status
from tropostream.service.storage import checkpoints, progress
from tropostream.service.storage.database import Database
from tropostream.settings import load_settings

HOUR_S = 3600
START_S = int(rig.START.timestamp())


def configure(folder, server, broker_url="mqtt://127.0.0.1:1", more=""):
    table = f'[background]\nfetch = true\nfetch_url = "{server.url}"\n{more}'
    return rig.configure(folder, broker_url, more=table)


def hours_held(settings):
    names = (path.name for path in settings.background.fetched_folder.glob("ifs_*E_*.nc"))
    return sorted(name[12:17] for name in names)


class Bench:
    """A fetcher whose clock the test sets, and whose downloads are empty files."""

    def __init__(self, settings, database):
        self.settings, self.database, self.status = settings, database, Status()
        self.fetcher = Fetcher(settings, load_stations(settings), database, Metrics(), self.status)
        self.asked_h, self.error = [], lambda _: None

    async def download(self, _url, valid_s, _region, target, **_):
        self.asked_h.append(hour := (valid_s - START_S) // HOUR_S)
        if error := self.error(hour):
            raise error
        target.touch()
        return valid_s

    async def work(self, hour):
        self.asked_h.clear()
        while await self.fetcher.turn(self.settings.background.fetched_folder, START_S + hour * HOUR_S):
            pass
        return self.asked_h

    async def close_epoch(self, hour):
        def close(db):
            db.execute("INSERT INTO epochs (epoch_s) VALUES (?)", (START_S + hour * HOUR_S,))
            progress.move_mark(db, "settled", START_S + (hour - 3) * HOUR_S)

        await self.database.transact(close)


@asynccontextmanager
async def benched(folder, server, monkeypatch):
    settings = load_settings(configure(folder, server))
    async with Database(settings.storage.directory, Status()) as database:
        bench = Bench(settings, database)
        monkeypatch.setattr(download, "download", bench.download)
        yield bench


async def test_each_time_is_fetched_once_and_ahead(tmp_path, server, monkeypatch):
    async with benched(tmp_path, server, monkeypatch) as bench:
        assert await bench.work(1) == [0, 3, 6, 9]
        await bench.close_epoch(1)
        assert await bench.work(2) == []
        assert await bench.work(4) == [12]
        assert "fetch" not in bench.status.faults


async def test_only_its_own_files_before_the_oldest_checkpoint_go(tmp_path, server, monkeypatch):
    async with benched(tmp_path, server, monkeypatch) as bench:
        await bench.close_epoch(1)
        await bench.work(1)
        folder = bench.settings.background.fetched_folder
        others = [folder / "ifs_2020-01-01T00Z.nc", folder.parent / "ifs_2020-01-01T00Z_47N_19E_10x14.nc"]
        for path in others:
            path.touch()
        (folder / ".download-of-a-killed-daemon").mkdir()
        await bench.close_epoch(48)
        await bench.work(48)
        assert hours_held(bench.settings)[0] == "09T12", "without checkpoints, a restart steps it all"

        monkeypatch.setattr(checkpoints, "journal_needed_from_s", lambda *_: START_S + 18 * HOUR_S)
        await bench.work(48)
        assert hours_held(bench.settings)[0] == "09T18"
        assert all(path.exists() for path in others) and not list(folder.glob(".*"))


async def test_a_silent_network_does_not_fill_the_disk(tmp_path, server, monkeypatch):
    async with benched(tmp_path, server, monkeypatch) as bench:
        await bench.close_epoch(0)
        await bench.work(240)
        count = len(hours_held(bench.settings))
        await bench.work(264)
        assert len(hours_held(bench.settings)) == count


async def test_data_older_than_the_server_keeps_is_a_fault_and_not_asked_for_again(
    tmp_path, server, monkeypatch
):
    async with benched(tmp_path, server, monkeypatch) as bench:
        bench.error = lambda hour: hour < 200 and download.NotOnServer("none")
        await bench.close_epoch(1)
        assert {0, 3, 240, 243} <= set(await bench.work(241))
        assert "no forecast that old" in bench.status.faults["fetch"]
        assert await bench.work(242) == []


async def test_one_bad_time_blocks_no_other_and_the_fault_ends(tmp_path, server, monkeypatch):
    async with benched(tmp_path, server, monkeypatch) as bench:
        bench.error = lambda hour: hour == 0 and download.FetchError("damaged")
        assert await bench.work(1) == [0]
        assert bench.status.faults["fetch"] == f"{server.url}, for 2024-02-09T12:00:00Z: damaged"
        assert await bench.work(1.2) == [3, 6, 9, 0]
        bench.error = lambda _: None
        assert await bench.work(1.4) == [0]
        assert "fetch" not in bench.status.faults


async def test_live_epochs_use_what_was_fetched(tmp_path, server, mosquitto, monkeypatch):
    now_s, results = time.time() // 300 * 300, []
    server.newest_s = now_s - 9 * HOUR_S
    monkeypatch.setattr(rig, "START", utc(now_s - 600))
    config = configure(tmp_path, server, mosquitto.url)
    settings = load_settings(config)
    async with rig.running(config, results) as daemon:
        await eventually(lambda: len(hours_held(settings)) >= 3)
        await rig.publish(settings.mqtt, rig.traffic(range(2)))
        await eventually(lambda: results)
        assert await asyncio.to_thread(rig.metric, daemon.http_url, "fetched_until_timestamp_seconds") > now_s
    assert all("model" in row["quality"] for row in rig.rows(results))
    assert settings.background.models == tmp_path / "state" / "models"


async def test_a_hanging_server_holds_up_neither_epochs_nor_the_stop(
    tmp_path, server, mosquitto, monkeypatch
):
    monkeypatch.setattr(download, "SILENCE_S", 3600)
    server.trouble, results = "hangs", []
    config = configure(tmp_path, server, mosquitto.url)
    settings = load_settings(config)
    async with rig.running(config, results):
        await eventually(lambda: server.paths)
        await rig.publish(settings.mqtt, rig.traffic(range(3)))
        await eventually(lambda: len(results) >= 2)
    assert not list(settings.background.fetched_folder.iterdir())


async def test_a_failing_server_shows_as_a_fault_and_a_metric(tmp_path, server, mosquitto):
    server.trouble = "busy"
    async with rig.running(configure(tmp_path, server, mosquitto.url)) as daemon:
        await eventually(lambda: "fetch" in daemon._status.faults)
        status, body = await asyncio.to_thread(rig.get, f"{daemon.http_url}/readyz")
        assert status == 200 and "503" in json.loads(body)["faults"]["fetch"]
        assert await asyncio.to_thread(rig.metric, daemon.http_url, "fetch_failed") == 1


def test_check_tries_the_server_and_leaves_nothing(tmp_path, server, mosquitto, capsys):
    arguments = ["check", "--config", str(configure(tmp_path, server, mosquitto.url))]
    assert main(arguments) == 0
    assert f"ok    fetch      {server.url} has " in capsys.readouterr().out
    server.newest_s = 0
    assert main(arguments) == 1
    assert "no forecast for that time; check background.fetch_url" in capsys.readouterr().out
    assert not (tmp_path / "state").exists()


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setattr(download, "find_spec", lambda name: name == "eccodes")
    with pytest.raises(ConfigError, match=r"\.\[ecmwf\]"):
        download.require_libraries()


async def test_a_daemon_prunes_behind_its_real_checkpoints(tmp_path, server, mosquitto, monkeypatch):
    async def never(*_, **__):
        raise download.NotOnServer("none")

    monkeypatch.setattr(download, "download", never)
    config = configure(tmp_path, server, mosquitto.url, more="[storage]\ncheckpoint_interval_s = 0.001")
    settings, results = load_settings(config), []
    (folder := settings.background.fetched_folder).mkdir(parents=True)
    async with rig.running(config, results):
        for count, epoch in enumerate(range(0, 12 * 36 + 1, 24), 1):
            await rig.publish(settings.mqtt, rig.traffic([epoch]))
            await eventually(lambda count=count: len(results) >= count)
            if count == 2:
                for hour in range(0, 37, 3):
                    (folder / f"ifs_{utc(START_S + hour * HOUR_S):%Y-%m-%dT%H}Z_47N_19E_10x14.nc").touch()
        await eventually(lambda: hours_held(settings)[0] > "09T18")
    oldest_s = min(read_position(path)[0] for path in checkpoints.paths(settings))
    assert hours_held(settings)[0] <= f"{utc(oldest_s - 12 * HOUR_S):%dT%H}"

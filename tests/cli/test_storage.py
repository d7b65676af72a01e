import asyncio
import csv

import pytest

from tests.servers import eventually
from tests.service.rig import (
    configure,
    is_drained,
    metric,
    publish,
    rows,
    running,
    select,
    traffic,
    undisturbed,
    zenith,
)
from tropostream.cli import storage as command
from tropostream.cli.main import main
from tropostream.service.ingest.admission import CAUSES
from tropostream.settings import load_settings

EVERY_EPOCH = "[storage]\ncheckpoint_interval_s = 0\n"


async def storage(action, config, *more):
    return await asyncio.to_thread(main, ["storage", action, "--config", str(config), *map(str, more)])


async def send(settings, messages, table, count):
    await publish(settings.mqtt, messages)
    await eventually(lambda: select(settings, f"SELECT count(*) FROM {table}") == [(count,)])


def test_every_cause_can_be_chosen():
    assert set(command.CAUSES) == {*CAUSES, "refused"}


async def test_a_directory_without_a_database_is_named_and_left_alone(tmp_path, capsys):
    assert await storage("retry", configure(tmp_path, "mqtt://127.0.0.1")) == 1
    assert "no such database" in capsys.readouterr().err
    assert not (tmp_path / "state").exists()


async def test_letters_are_listed_inertly_and_retried_once_the_station_is_listed(tmp_path, mosquitto, capsys):
    config = configure(tmp_path, mosquitto.url)
    settings = load_settings(config)
    async with running(config):
        await send(settings, [zenith("NEW", 1), (zenith("AAAA", 1)[0], b"\x1b[2J\n\xff")], "dead_letters", 2)
        assert await storage("letters", config) == 0
    listing = capsys.readouterr().out
    assert r"\x1b[2J\n\xff" in listing
    assert "\x1b" not in listing
    assert "In all: 1 invalid, 1 unlisted." in listing

    with settings.stations.open("a") as stations:
        stations.write("\nNEW,47.1,19.2,150,110")
    async with running(config):
        assert await storage("retry", config) == 0
        query = "SELECT cause, deliveries, wants_retry FROM dead_letters"
        await eventually(lambda: select(settings, query) == [("invalid", 2, 0)])
    assert select(settings, "SELECT station FROM journal") == [("NEW",)]


async def test_refused_records_arrive_once_their_cause_is_mended(tmp_path, mosquitto, influxdb, capsys):
    config = configure(tmp_path, mosquitto.url, influxdb=influxdb)
    settings = load_settings(config)
    influxdb.query("ALTER RETENTION POLICY autogen ON tropostream DURATION 1d SHARD DURATION 1h")
    async with running(config) as daemon:
        await send(settings, traffic([1]), "health", 1)
        await eventually(lambda: is_drained(settings))
        ((refused,),) = select(settings, "SELECT count(*) FROM refused_records")
        assert refused >= 3
        await storage("letters", config, "--cause", "refused")
        assert "retention policy" in capsys.readouterr().out

        influxdb.query("ALTER RETENTION POLICY autogen ON tropostream DURATION INF")
        assert await storage("retry", config, "--cause", "refused") == 0
        await eventually(
            lambda: metric(daemon.http_url, "delivered_records_total", sink="influxdb") == refused
        )
        assert await asyncio.to_thread(metric, daemon.http_url, "outbox_depth", sink="influxdb") == 0
    assert not select(settings, "SELECT 1 FROM refused_records")
    assert len(influxdb.query("SELECT * FROM /.*/")) == refused


async def test_a_daemon_carries_on_from_a_backup_of_a_pruned_journal(tmp_path, mosquitto):
    config = configure(tmp_path, mosquitto.url, more=f"{EVERY_EPOCH}journal_days = 0.001")
    config.write_text(config.read_text().replace("[epochs]", "[epochs]\nrevise_s = 0"))
    settings, results = load_settings(config), []
    async with running(config):
        await send(settings, traffic(range(1, 6)), "health", 5)
    async with running(config):
        await eventually(lambda: select(settings, "SELECT count(*) FROM epochs") == [(2,)])
        await send(settings, traffic([6]), "health", 6)
        assert await storage("backup", config, "--out", tmp_path / "backup") == 0
        assert await storage("backup", config, "--out", tmp_path / "backup") == 1
    (tmp_path / "state").rename(tmp_path / "lost")
    (tmp_path / "backup").rename(tmp_path / "state")
    async with running(config, results):
        await send(settings, traffic([7, 8]), "health", 8)
    assert rows(results) == rows(undisturbed(settings, traffic(range(1, 9)))[6:])


async def test_an_export_with_late_data_replays_as_if_it_had_been_on_time(tmp_path, mosquitto):
    config = configure(tmp_path, mosquitto.url)
    config.write_text(config.read_text().replace("[epochs]", "[epochs]\nrevise_s = 0"))
    settings, late = load_settings(config), zenith("BBBB", 2)
    async with running(config):
        await send(settings, [message for message in traffic([1, 2, 3]) if message != late], "health", 3)
        await send(settings, [late], "dead_letters", 1)
        assert await storage("export", config, "--out", tmp_path / "plain.jsonl") == 0
        assert await storage("export", config, "--out", tmp_path / "all.jsonl", "--late") == 0
    assert len((tmp_path / "plain.jsonl").read_text().splitlines()) == 8
    replay = ["replay", "--config", config, "--out", tmp_path / "out", tmp_path / "all.jsonl"]
    assert await asyncio.to_thread(main, list(map(str, replay))) == 0
    with (tmp_path / "out" / "stations.csv").open(encoding="utf-8-sig") as table:
        found = [float(row["pwv_mm"]) for row in csv.DictReader(table)]
    expected = [row["pwv_mm"] for row in rows(undisturbed(settings, traffic([1, 2, 3])))]
    assert found == pytest.approx(expected, abs=0.006)

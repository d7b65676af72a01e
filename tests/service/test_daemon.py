"""The daemon in this process, against a real broker."""

import asyncio
import json
import subprocess
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from tests.servers import DEADLINE_S, eventually, program
from tests.service import rig
from tests.service.rig import at, metric, publish, rows, running, select, traffic, undisturbed, zenith
from tropostream.estimation.engine import Engine
from tropostream.records.errors import TropostreamError
from tropostream.service.connections.mqtt import connect
from tropostream.service.storage.results import Store
from tropostream.settings import load_settings


@pytest.fixture
def config(tmp_path, mosquitto):
    return rig.configure(tmp_path, mosquitto.url)


@pytest.fixture
def settings(config):
    return load_settings(config)


@pytest.fixture
def without_revising(config):
    config.write_text(config.read_text().replace("[epochs]", "[epochs]\nrevise_s = 0"))


async def run_through(config, epochs, count=None):
    results = []
    async with running(config, results):
        await publish(load_settings(config).mqtt, traffic(epochs))
        await eventually(lambda: len(results) == (count or len(epochs)))
    return results


async def test_results_reach_the_store_and_the_broker(config, settings):
    await run_through(config, range(3))
    expected = undisturbed(settings, traffic(range(3)))

    store = Store(settings.storage.directory)
    assert store.latest_time() == at(2)
    assert store.stations(at(0), at(2)) == rows(expected)
    assert store.stations(at(1), at(1), station="BBBB") == [expected[1].stations[1].row()]
    assert store.health(at(2), at(9)) == {at(2): expected[2].health}
    field = store.field(at(2))
    np.testing.assert_allclose(field.wet_refractivity, expected[2].field.wet_refractivity, rtol=1e-6)
    assert field.state_size == expected[2].field.state_size
    assert store.field(at(3)) is None

    async with connect(settings.mqtt, client_id="reader") as client, asyncio.timeout(DEADLINE_S):
        await client.subscribe("tropostream/v1/estimates/AAAA")
        retained = await anext(client.messages)
    assert json.loads(retained.payload) == expected[2].stations[0].row()


async def test_bad_messages_are_set_aside_and_the_epoch_goes_on(without_revising, config, settings):
    tomorrow = (datetime.now(UTC) + timedelta(days=1)).isoformat()
    bad = [
        ("tropostream/v1/zenith/AAAA", b"\xff not json"),
        ("tropostream/v1/zenith/AAAA/extra", zenith("AAAA", 0)[1]),
        zenith("ZZZZ", 0),
        ("tropostream/v1/zenith/AAAA", json.dumps({"time": tomorrow, "zwd_m": 0.1}).encode()),
    ]
    late = zenith("AAAA", 0, zwd_m=0.2)
    results = []
    async with running(config, results) as daemon:
        await publish(settings.mqtt, bad + traffic([0]))
        await eventually(lambda: results)
        await publish(settings.mqtt, [late])
        await eventually(lambda: metric(daemon.http_url, "dead_letters_total") == 5)
    letters = select(settings, "SELECT topic, payload, cause, reason FROM dead_letters ORDER BY id")
    assert [letter[:2] for letter in letters] == [*bad, late]
    assert [letter[2] for letter in letters] == ["invalid", "invalid", "unlisted", "future", "late"]
    assert "ZZZZ" in letters[2][3]
    assert rows(results) == rows(undisturbed(settings, traffic([0])))


async def test_duplicates_count_once_and_are_never_late(config, settings):
    results = []
    async with running(config, results) as daemon:
        await publish(settings.mqtt, traffic([0, 0]))
        await eventually(lambda: results)
        await publish(settings.mqtt, traffic([0]))
        await eventually(lambda: metric(daemon.http_url, "duplicates_total") == 6)
    assert select(settings, "SELECT count(*) FROM journal") == [(3,)]
    assert select(settings, "SELECT * FROM dead_letters") == []


async def test_unless_results_are_revised_late_met_goes_to_the_next_epoch(without_revising, config, settings):
    met = ("tropostream/v1/met/AAAA", json.dumps({"time": at(0).isoformat(), "pressure_hpa": 1001.5}))
    results = []
    async with running(config, results):
        await publish(settings.mqtt, traffic([0]))
        await eventually(lambda: results)
        await publish(settings.mqtt, [met, *traffic([1])])
        await eventually(lambda: len(results) == 2)
    assert [result.stations[0].pressure_hpa for result in results] == [None, 1001.5]


async def test_messages_sent_while_it_is_stopped_are_not_lost(config, settings):
    results = await run_through(config, range(2))
    await publish(settings.mqtt, traffic(range(2, 5)))
    results += await run_through(config, [], count=3)
    assert rows(results) == rows(undisturbed(settings, traffic(range(5))))


async def test_a_damaged_checkpoint_gives_way_to_the_one_before(config, settings, caplog):
    results = await run_through(config, range(2)) + await run_through(config, range(2, 4))
    checkpoint = settings.storage.directory / "checkpoint"
    checkpoint.write_bytes(checkpoint.read_bytes()[:-9])
    caplog.set_level("INFO", "tropostream")
    results += await run_through(config, [4])
    assert rows(results) == rows(undisturbed(settings, traffic(range(5))))
    assert [r.checkpoint.name for r in caplog.records if r.msg == "resumed"] == ["checkpoint.previous"]


async def test_an_engine_error_costs_one_epoch(config, settings, monkeypatch):
    step = Engine.step

    def fail_after_updating(engine, epoch):
        result = step(engine, epoch)
        if epoch.time == at(1):
            raise FloatingPointError
        return result

    monkeypatch.setattr(Engine, "step", fail_after_updating)
    results = await run_through(config, range(4), count=3)
    assert rows(results) == rows(undisturbed(settings, traffic([0, 2, 3])))


async def test_it_is_not_ready_without_the_broker_and_comes_back(config, settings, mosquitto):
    results = []
    async with running(config, results) as daemon:
        await publish(settings.mqtt, traffic([0]))
        await eventually(lambda: results)
        mosquitto.stop()
        await eventually(lambda: rig.get(f"{daemon.http_url}/readyz")[0] == 503)
        assert (await asyncio.to_thread(rig.get, f"{daemon.http_url}/healthz"))[0] == 200
        mosquitto.start()
        await publish(settings.mqtt, traffic([1]))
        await eventually(lambda: len(results) == 2 and rig.get(f"{daemon.http_url}/readyz")[0] == 200)
        await eventually(lambda: metric(daemon.http_url, "delivered_records_total", sink="mqtt") == 6)


async def test_influxdb_being_down_holds_up_nothing_else(tmp_path, mosquitto, influxdb):
    config = rig.configure(tmp_path, mosquitto.url, influxdb=influxdb)
    settings = load_settings(config)
    influxdb.stop()
    async with running(config) as daemon:
        await publish(settings.mqtt, traffic(range(3)))
        await eventually(lambda: metric(daemon.http_url, "delivered_records_total", sink="mqtt") == 9)
    async with running(config) as daemon:
        assert await asyncio.to_thread(metric, daemon.http_url, "outbox_depth", sink="influxdb") == 3
        await asyncio.to_thread(influxdb.start)
        await eventually(lambda: metric(daemon.http_url, "outbox_depth") == 0)
    expected = rows(undisturbed(settings, traffic(range(3))))
    assert rig.present(influxdb.query("SELECT * FROM troposphere")) == rig.present(expected)
    for measurement in ("refractivity", "pwv_map", "filter_health"):
        assert len({row["time"] for row in influxdb.query(f"SELECT * FROM {measurement}")}) == 3


async def test_a_second_daemon_on_the_directory_is_refused(config):
    async with running(config):
        with pytest.raises(TropostreamError, match="another daemon"):
            await run_through(config, [])


def test_promtool_accepts_the_metrics(config):
    async def scrape():
        async with running(config) as daemon:
            return await asyncio.to_thread(rig.get, f"{daemon.http_url}/metrics")

    _, text = asyncio.run(scrape())
    assert "tropostream_broker_connected 1.0" in text
    subprocess.run([program("promtool"), "check", "metrics"], input=text, text=True, check=True)


async def test_a_daemon_that_is_behind_says_so_and_catches_up(tmp_path, mosquitto, caplog):
    caplog.set_level("INFO")
    config, results = rig.configure(tmp_path, mosquitto.url), []
    async with running(config):
        pass
    await publish(load_settings(config).mqtt, traffic(range(1, 41)))
    async with running(config, results):
        await eventually(lambda: len(results) == 40)
    said = [record for record in caplog.records if getattr(record, "part", "") == "engine"]
    assert "epochs behind" in said[0].reason
    assert said[-1].message == "recovered"

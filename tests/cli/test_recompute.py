"""Older data's way in, between real Mosquitto and real InfluxDB."""

import asyncio
import json
import re
import shlex
import sqlite3
from contextlib import closing

import pytest

from tests.faults.stand_ins import Relay
from tests.servers import eventually
from tests.service import rig
from tests.service.rig import at, running, traffic, zenith
from tests.service.stepping.test_revising import HUMID, Site, everything, write_directly
from tropostream.cli.main import main
from tropostream.formats.observations.message_log import to_line
from tropostream.records.messages import decode
from tropostream.service.connections.mqtt import connect
from tropostream.service.storage import journal
from tropostream.service.storage.database import DATABASE_NAME

YESTERDAY = range(-288, -282)


def log(folder, messages, name="old.jsonl"):
    (folder / name).write_text("".join(to_line(decode(*message)) + "\n" for message in messages))
    return folder / name


async def run(*arguments):
    return await asyncio.to_thread(main, list(map(str, arguments)))


async def recompute(site, *arguments):
    return await run("recompute", "--config", site.config, *arguments)


def api(daemon, path):
    return json.loads(rig.get(f"{daemon.http_url}/api/v1/{path}")[1])


async def test_the_day_before_is_fed_in_afterwards(tmp_path, mosquitto, influxdb, capsys):
    old = [zenith(station, epoch, 0.16) for epoch in YESTERDAY for station in rig.STATIONS]
    with Relay() as webhook:
        more = f'[notify.desk]\nurl = "http://127.0.0.1:{webhook.port}"\n{HUMID}'
        site = Site(tmp_path, mosquitto, influxdb, more=more)
        async with running(site.config) as daemon, connect(site.settings.mqtt, client_id="reader") as reader:
            await site.send(traffic(range(4)), until=3)
            assert await run("feed", "--config", site.config, log(tmp_path, old)) == 0
            warning = capsys.readouterr().err
            assert "18 of them came too late" in warning
            site.sent += old
            await site.send([], until=3)
            await eventually(lambda: "late" in api(daemon, "status")["faults"])
            await reader.subscribe("tropostream/v1/#", qos=1)

            assert await run(*shlex.split(re.search("`tropostream (.*)`", warning)[1])) == 0
            said = capsys.readouterr().out
            assert "InfluxDB  6 epochs delivered" in said
            assert "--to 2024-02-09T12:15:00Z" in said
            assert site.store.stations(at(-999), at(-1)) == rig.rows(site.replayed()[:6])
            assert site.store.dead_letter_counts() == {}
            await eventually(lambda: "late" not in api(daemon, "status")["faults"])
            assert not (await asyncio.to_thread(api, daemon, "estimates?time=2024-02-08T13:00:00Z"))[
                "may_change"
            ]

            # Today's results began without yesterday's. The journal now has both.
            assert await recompute(site, "--from", at(0).isoformat()) == 0
            assert "may still revise the last 4 epochs" in capsys.readouterr().err
            await eventually(lambda: rig.metric(daemon.http_url, "outbox_depth") == 0)
            await reader.publish("tropostream/v1/end", b"", qos=1)
            while (heard := await anext(reader.messages)).retain:
                pass
            assert str(heard.topic) == "tropostream/v1/end"
    assert any(result.alerts for result in site.replayed())
    assert webhook.taken == influxdb.query("SELECT * FROM alerts") == site.store.past_alerts(at(9)) == []
    site.assert_store_is_replay()
    write_directly(influxdb, site, site.replayed())
    assert everything(influxdb, influxdb.database) == everything(influxdb, "replay")


async def test_a_new_installation_loads_history_in_parts_and_the_daemon_carries_on(
    tmp_path, mosquitto, influxdb
):
    table = f'[influxdb]\nurl = "{influxdb.url}"\ndatabase = "{influxdb.database}"\nsettled_series = true'
    site = Site(tmp_path, mosquitto, more=table)
    for part in (range(3), range(3, 6)):
        assert await recompute(site, log(tmp_path, traffic(part))) == 0
    history = rig.undisturbed(site.settings, traffic(range(6)))
    write_directly(influxdb, site, history)
    assert everything(influxdb, influxdb.database, "_settled") == everything(influxdb, "replay")

    async with running(site.config) as daemon:
        assert not (await asyncio.to_thread(api, daemon, "estimates"))["may_change"]
        await site.send(traffic([6, 7]), until=7)
        await site.send([zenith("AAAA", 6, 0.12)], until=7)
        assert (await asyncio.to_thread(api, daemon, "estimates"))["may_change"]
    site.sent += traffic(range(6))
    site.assert_store_is_replay()
    write_directly(influxdb, site, site.replayed())
    assert everything(influxdb, influxdb.database) == everything(influxdb, "replay")


async def test_a_part_of_history_that_was_cut_short_or_whole_can_be_run_again(
    tmp_path, mosquitto, monkeypatch
):
    def die(*_):
        raise SystemError

    site = Site(tmp_path, mosquitto)
    assert await recompute(site, log(tmp_path, traffic(range(3)))) == 0
    second = log(tmp_path, traffic(range(3, 6)))
    for moment in ("_Run._conclude", "write_checkpoint", "Dispatch.finish"):
        with monkeypatch.context() as patch, pytest.raises(SystemError):
            patch.setattr(f"tropostream.service.recomputing.run.{moment}", die)
            await recompute(site, second)
    assert await recompute(site, second) == 0
    async with running(site.config):
        await site.send(traffic([6]), until=6)
    site.sent += traffic(range(6))
    site.assert_store_is_replay()


async def test_files_of_one_station_erase_no_other(tmp_path, mosquitto, capsys):
    site = Site(tmp_path, mosquitto, epochs="revise_s = 0")
    async with running(site.config):
        await site.send(traffic(range(5)), until=4)
        better = [zenith("AAAA", epoch, 0.12) for epoch in (2, 3, 4)]
        assert await recompute(site, log(tmp_path, [*better, zenith("AAAA", 5)])) == 0
    assert "from 2024-02-09T12:25:00Z on are left to the daemon" in capsys.readouterr().err
    site.sent += better
    site.assert_store_is_replay()

    with closing(sqlite3.connect(site.settings.storage.directory / DATABASE_NAME)) as db, db:
        journal.prune(db, at(4).timestamp(), 1000)
    before, field = site.store.stations(at(2), at(2)), site.store.field(at(2))
    assert await recompute(site, log(tmp_path, [zenith("AAAA", 2, 0.13)])) == 0
    after = site.store.stations(at(2), at(2))
    assert after[1:] == before[1:]
    assert after[0]["zwd_mm"] == pytest.approx(130, abs=1)
    assert (site.store.field(at(2)).pwv_mm == field.pwv_mm).all()
    assert "began afresh" in capsys.readouterr().err
    assert await recompute(site) == 2


async def test_it_says_what_waits_and_what_retention_will_drop(tmp_path, mosquitto, influxdb, capsys):
    site = Site(tmp_path, mosquitto, influxdb, more="[storage]\nfields_days = 0.5\noutbox_days = 0.5")
    influxdb.stop()
    site.sent = traffic([*YESTERDAY, 0])
    assert await recompute(site, log(tmp_path, site.sent)) == 1
    out, err = capsys.readouterr()
    assert "0 epochs delivered" in out
    assert "7 waiting in the outbox" in out
    assert "drop the fields of 6 epochs" in err
    await asyncio.to_thread(influxdb.start)
    async with running(site.config):
        await rig.converged(site.settings)
    assert rig.present(influxdb.query("SELECT * FROM troposphere")) == rig.present(rig.rows(site.replayed()))


async def test_beside_a_daemon_that_cannot_deliver_the_epochs_wait_and_the_gauge_counts_them(
    tmp_path, mosquitto, influxdb, capsys, monkeypatch
):
    monkeypatch.setattr("tropostream.service.recomputing.delivery.PATIENCE_S", 0.2)
    site = Site(tmp_path, mosquitto, influxdb)
    async with running(site.config) as daemon:
        await site.send(traffic([0]), until=0)
        influxdb.stop()
        assert await recompute(site, log(tmp_path, traffic(YESTERDAY))) == 1
        assert "6 waiting in the outbox" in capsys.readouterr().out
        await eventually(lambda: rig.metric(daemon.http_url, "outbox_depth", sink="influxdb") == 6)


async def test_times_are_rounded_to_their_epochs_and_what_precedes_warms_up(tmp_path, mosquitto):
    site = Site(tmp_path, mosquitto)
    span = ("--from", at(1.2).isoformat(), "--to", at(2.2).isoformat())
    assert await recompute(site, *span, log(tmp_path, traffic(range(6)))) == 0
    expected = rig.undisturbed(site.settings, traffic(range(6)))[2:4]
    assert site.store.stations(at(-9), at(9)) == rig.rows(expected)


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ([], 1, "no journal"),
        (["--from", "2024-02-02", "--to", "2024-02-01"], 2, "--from is after --to"),
        (["--from", "2025-01-01", "old.jsonl"], 1, "no usable delay"),
    ],
)
def test_a_call_that_can_do_nothing_says_why(tmp_path, monkeypatch, capsys, arguments, status, words):
    monkeypatch.chdir(log(tmp_path, traffic([0])).parent)
    assert (
        main(["recompute", "--config", str(rig.configure(tmp_path, "mqtt://127.0.0.1")), *arguments])
        == status
    )
    assert words in capsys.readouterr().err

"""Late and revised data, between real Mosquitto and real InfluxDB: results end as `replay` gives them."""

import asyncio
import json
import random
from datetime import timedelta
from itertools import pairwise

import numpy as np
import pytest

from tests.faults.stand_ins import Relay
from tests.servers import eventually
from tests.service import rig
from tests.service.rig import at, publish, running, traffic, zenith
from tropostream.formats.observations.reader import read_messages
from tropostream.records.messages import decode
from tropostream.service.connections.mqtt import connect
from tropostream.service.sinks.influx_points import points
from tropostream.service.storage import checkpoints, progress
from tropostream.service.storage.results import Store
from tropostream.settings import load_settings

PROMPT, SLOW = list(rig.STATIONS)[:2], list(rig.STATIONS)[2]
HUMID = '[alerts.rules.humid]\nkind = "above"\nthreshold = 22\n'


class Site:
    """A configuration, and all that was sent to its daemon."""

    def __init__(self, folder, mosquitto, influxdb=None, *, epochs="", more=""):
        self.config = rig.configure(folder, mosquitto.url, influxdb=influxdb, more=more)
        self.config.write_text(self.config.read_text().replace("[epochs]", f"[epochs]\n{epochs}"))
        self.settings, self.sent = load_settings(self.config), []
        self.store = Store(self.settings.storage.directory)

    async def send(self, messages, *, until=None):
        """Publish, and wait until the epoch `until` is stored and nothing is left to do."""
        self.sent += messages
        await publish(self.settings.mqtt, messages)
        taken = "SELECT (SELECT count(*) FROM journal) + (SELECT count(*) FROM dead_letters)"
        await eventually(lambda: rig.select(self.settings, taken) == [(len(set(self.sent)),)])
        if until is not None:
            await eventually(lambda: self.store.latest_time() == at(until))
            await rig.converged(self.settings)

    def replayed(self):
        return rig.undisturbed(self.settings, sorted(dict.fromkeys(self.sent), key=lambda m: decode(*m).time))

    def assert_store_is_replay(self):
        expected = self.replayed()
        assert self.store.stations(at(-999), at(999)) == rig.rows(expected)
        for result in expected:
            stored = self.store.field(result.time).wet_refractivity
            np.testing.assert_allclose(stored, result.field.wet_refractivity, rtol=1e-6)


def met(station, epoch, **values):
    return f"tropostream/v1/met/{station}", json.dumps({"time": at(epoch).isoformat(), **values}).encode()


def sounding(epoch, dewpoint_c):
    levels = [
        {"height_msl_m": 100 + 1000 * km, "pressure_hpa": 1000 * 0.88**km, "temperature_c": 12 - 6.5 * km}
        | {"dewpoint_c": dewpoint_c - 8 * km}
        for km in range(11)
    ]
    payload = {"time": at(epoch).isoformat(), "latitude": 47.1, "longitude": 19.3, "levels": levels}
    return "tropostream/v1/profile/SITE", json.dumps(payload).encode()


def told(webhook):
    return [row for body in webhook.taken for row in json.loads(body)["alerts"]]


def everything(influxdb, database, suffix=""):
    names = ("troposphere", "refractivity", "pwv_map", "filter_health")
    found = (influxdb.query(f'SELECT * FROM "{database}"..{name}{suffix}') for name in names)
    return [list(map(rig.without_empty, rows)) for rows in found]


def write_directly(influxdb, site, results):
    influxdb.query("CREATE DATABASE replay")
    stations = rig.load_stations(site.settings)
    lines = [line for result in results for line in points(result, stations, max_map_series=400)]
    rig.open_url(f"{influxdb.url}/write?db=replay", "\n".join(lines).encode()).close()


@pytest.mark.parametrize("seed", range(6))
async def test_whatever_the_order_of_arrival_the_store_ends_as_replay(tmp_path, mosquitto, seed):
    """Each message is up to 7 epochs late, in a horizon of 8. Some come twice, and some are revised."""
    chance, last = random.Random(seed), 23
    site = Site(
        tmp_path,
        mosquitto,
        epochs="revise_s = 2400\nrevise_share = 1",
        more="[storage]\ncheckpoint_interval_s = 0.3",
    )
    due = []
    for epoch in range(last + 1):
        is_held_up = chance.random() < 0.15 and epoch < last
        for station in rig.STATIONS:
            late = chance.randint(1, 7) if is_held_up or (chance.random() < 0.3 and epoch < last) else 0
            due.append((epoch + late, zenith(station, epoch)))
            if chance.random() < 0.3:
                revision = zenith(station, epoch, chance.uniform(0.1, 0.12))
                due.append((epoch + chance.randint(0, 7), revision))
            if chance.random() < 0.3 and epoch:
                reading = met(station, epoch - 0.5, pressure_hpa=chance.uniform(999, 1001))
                due.append((epoch + chance.randint(0, 7), reading))
        if chance.random() < 0.1:
            due.append((epoch + chance.randint(0, 7), sounding(epoch, chance.uniform(0, 8))))
    due += [(turn + chance.randint(0, 3), message) for turn, message in chance.sample(due, 20)]
    chance.shuffle(due)

    turns = sorted({turn for turn, _ in due})
    stops = [0, *sorted(chance.sample(range(1, len(turns)), 3)), len(turns)]
    for first, stop in pairwise(stops):
        async with running(site.config):
            for turn in turns[first:stop]:
                await site.send([message for its_turn, message in due if its_turn == turn])
                await asyncio.sleep(chance.choice([0, 0.1, 0.4]))
                assert len(checkpoints.paths(site.settings)) <= 6
            if stop == len(turns):
                await site.send([], until=last)

    assert rig.select(site.settings, "SELECT * FROM dead_letters") == []
    assert rig.select(site.settings, "SELECT sum(revisions) FROM epochs")[0][0] > last
    site.assert_store_is_replay()


async def test_influxdb_ends_as_replay_even_where_a_revision_takes_a_value_away(
    tmp_path, mosquitto, influxdb
):
    site = Site(tmp_path, mosquitto, influxdb)
    async with running(site.config):
        await site.send([met("AAAA", 1, pressure_hpa=1000.0), *traffic([1, 2, 4])], until=4)
        assert influxdb.query("SELECT count(pressure_hpa) FROM troposphere")[0]["count"] == 3
        impossible = met("AAAA", 1, pressure_hpa=5.0)
        await site.send([impossible, zenith("BBBB", 2, 0.13), *traffic([0, 3]), sounding(1, 4)], until=4)
    write_directly(influxdb, site, site.replayed())
    assert influxdb.query("SELECT count(pressure_hpa) FROM troposphere") == []
    assert everything(influxdb, influxdb.database) == everything(influxdb, "replay")


async def test_settled_points_are_written_once_and_with_the_final_values(tmp_path, mosquitto, influxdb):
    with Relay(influxdb.url) as relay:
        url = f"http://127.0.0.1:{relay.port}"
        table = f'[influxdb]\nurl = "{url}"\ndatabase = "tropostream"\nsettled_series = true'
        site = Site(tmp_path, mosquitto, epochs="revise_s = 600", more=table)
        async with running(site.config):
            for epoch in range(6):
                await site.send(
                    [zenith("AAAA", max(epoch - 2, 0), 0.12 + epoch / 1000), *traffic([epoch])], until=epoch
                )
            await eventually(lambda: site.store.read(progress.mark_s, "settled") >= at(2).timestamp())
            await rig.converged(site.settings)
    lines = [
        line for body in relay.taken for line in body.decode().splitlines() if "troposphere_settled" in line
    ]
    assert len(lines) == 9
    settled = rig.present(influxdb.query("SELECT * FROM troposphere_settled"))
    assert settled == rig.present(rig.rows(site.replayed()[:3]))
    assert len({row["time"] for row in influxdb.query("SELECT * FROM pwv_map_settled")}) == 3


async def test_revisions_do_not_pile_up_while_influxdb_is_away(tmp_path, mosquitto, influxdb):
    site = Site(tmp_path, mosquitto, influxdb)
    influxdb.stop()
    async with running(site.config):
        await site.send(traffic(range(3)))
        await eventually(lambda: site.store.latest_time() == at(2))
        for number in range(3):
            await site.send([zenith("AAAA", 0, 0.12 + number / 1000)])
            await eventually(lambda: site.store.read(progress.first_pending_s) == float("inf"))
        assert site.store.outbox_depths()["influxdb"] == 3 + 3
        await asyncio.to_thread(influxdb.start)
        await rig.converged(site.settings)
    assert rig.present(influxdb.query("SELECT * FROM troposphere")) == rig.present(rig.rows(site.replayed()))


async def test_a_slow_station_holds_up_nobody_is_not_silent_and_its_estimates_ascend(tmp_path, mosquitto):
    with Relay() as webhook:
        site = Site(tmp_path, mosquitto, more=f'[notify.desk]\nurl = "http://127.0.0.1:{webhook.port}"')
        async with running(site.config), connect(site.settings.mqtt, client_id="reader") as reader:
            await reader.subscribe("tropostream/v1/estimates/#", qos=1)
            await site.send(traffic(range(3)), until=2)
            for epoch in range(3, 16):
                slow = [zenith(SLOW, epoch - 8)] if epoch >= 11 else [zenith(SLOW, 2, 0.1 + epoch / 1e4)]
                await site.send(
                    [*(zenith(s, epoch) for s in PROMPT), zenith("AAAA", 1, epoch / 150), *slow], until=epoch
                )
            heard = {}
            async with asyncio.timeout(rig.DEADLINE_S):
                while heard.get(SLOW, [0])[-1] != "2024-02-09T12:35:00Z":
                    row = json.loads((await anext(reader.messages)).payload)
                    heard.setdefault(row["station"], []).append(row["time"])
    assert all(times == sorted(times) for times in heard.values())
    assert len(set(heard[SLOW])) == 8
    silent = [(row["state"], row["summary"]) for row in told(webhook) if row["rule"] == "silent"]
    assert silent == [("firing", "No delay for 30 min"), ("resolved", "Reporting again, 35 min late")]
    site.assert_store_is_replay()


async def test_a_disproved_alert_is_withdrawn_and_nobody_hears_of_one_twice_or_too_late(
    tmp_path, mosquitto, influxdb
):
    with Relay() as webhook:
        more = f'[notify.desk]\nurl = "http://127.0.0.1:{webhook.port}"\n{HUMID}'
        site = Site(tmp_path, mosquitto, influxdb, more=more)

        def all_at(zwd_m, *epochs):
            return [zenith(station, epoch, zwd_m) for epoch in epochs for station in rig.STATIONS]

        def story():
            return [
                (row["state"], row["time"][11:16])
                for row in told(webhook)
                if (row["station"], row["rule"]) == ("AAAA", "humid")
            ]

        async with running(site.config):
            await site.send(all_at(0.135, 0, 1, 2, 3, 4), until=4)
            await site.send(all_at(0.150, 1), until=4)
            assert site.replayed()[1].alerts
            assert story() == []

            await site.send(all_at(0.150, 5), until=5)
            await site.send(all_at(0.150, 4), until=5)
            assert story() == [("firing", "12:25")]

            await site.send(all_at(0.130, 4, 5), until=5)
            assert story() == [("firing", "12:25"), ("resolved", "12:25")]

            await site.send(all_at(0.151, 5), until=5)
            await site.send(all_at(0.151, *range(6, 17)), until=16)
            assert len(story()) == 2
            await site.send(all_at(0.151, 17), until=17)
            assert story()[2:] == [("firing", "13:25")]

    (past,) = (row for row in site.store.past_alerts(at(17), station="AAAA") if row["rule"] == "humid")
    assert past["resolution"].startswith("Withdrawn: late or revised data")
    assert len({(row["id"], row["state"]) for row in told(webhook)}) == len(told(webhook))
    on_record = influxdb.query("SELECT state FROM alerts WHERE station = 'AAAA' AND rule = 'humid'")
    assert [row["state"] for row in on_record] == ["firing", "resolved", "firing"]


async def test_data_that_is_too_old_is_a_fault_that_names_the_remedy(tmp_path, mosquitto, caplog):
    site = Site(tmp_path, mosquitto)
    async with running(site.config) as daemon:
        await site.send(traffic([-288, 0, 1]), until=1)
        await site.send(
            [zenith("AAAA", 1 - 36), zenith("BBBB", 1 - 37), met(SLOW, -288, rain_mm=1.0)], until=1
        )
        await eventually(lambda: rig.metric(daemon.http_url, "too_old_stations") == 2)
        ready = await eventually(
            lambda: json.loads(rig.get(f"{daemon.http_url}/readyz")[1])["faults"].get("late")
        )
    assert f"{SLOW} (24.1 h late), BBBB (3.1 h late);" in ready
    assert "recompute --config FILE --from 2024-02-08T12:00:00Z --to 2024-02-09T09:00:00Z" in ready
    assert "epochs.revise_s, which is 10800" in ready
    assert ready in [getattr(record, "reason", None) for record in caplog.records]
    assert site.store.times(at(-99), at(0), limit=9) == [at(1) - timedelta(hours=3), at(0)]


async def test_an_export_file_has_the_station_that_missed_the_first_result_and_is_written_once(
    tmp_path, mosquitto
):
    site = Site(tmp_path, mosquitto, more='[export]\nformats = ["cost716"]\nperiod_s = 600')
    async with running(site.config):
        await site.send(traffic([0]), until=0)
        await site.send([zenith(station, 1) for station in ("AAAA", SLOW)], until=1)
        assert not list(site.settings.export.directory.glob("X*"))
        await site.send([zenith("BBBB", 1)], until=1)
        (file,) = await eventually(lambda: list(site.settings.export.directory.glob("X*")))
        written = file.read_bytes()
        await site.send([zenith("BBBB", 1, 0.2), *traffic([2])], until=2)
    assert [m.time for m in read_messages(file) if m.station == "BBBB" and m.is_delay] == [at(0), at(1)]
    assert file.read_bytes() == written


async def test_a_first_result_has_the_usual_met_reading_without_the_wait(tmp_path, mosquitto):
    site = Site(tmp_path, mosquitto)
    site.config.write_text(site.config.read_text().replace("settle_s = 0.2", "settle_s = 3600"))
    sent = [
        each for epoch in range(1, 5) for each in (*traffic([epoch]), met(SLOW, epoch, pressure_hpa=1001))
    ]
    results = []
    async with running(site.config, results):
        await site.send(sent[:-1], until=3)
        await site.send(sent[-1:], until=4)
    assert rig.rows(results) == rig.rows(site.replayed())

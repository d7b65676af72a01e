"""A day of Hungary's hourly files as real feeds bring it. InfluxDB must end with what `replay` gives."""

import json
from datetime import UTC, datetime, timedelta

import pytest

from tests.servers import eventually
from tests.service import rig
from tropostream.cli.main import main
from tropostream.formats.merge import merge_messages
from tropostream.service.connections.feeder import publish
from tropostream.service.storage.results import Store
from tropostream.settings import load_settings

HOURS = "ABCD"
"""The files' last letters. A ends at 01:00, and each repeats the twelve hours before."""


class Network:
    def __init__(self, data, folder, mosquitto, influxdb):
        self._hourly, self.folder, self._influxdb = data / "hungary/hourly_windows", folder, influxdb
        self.config = folder / "tropostream.toml"
        self.config.write_text(
            f'stations = "{data}/hungary/stations.csv"\n'
            "[grid]\nsouth = 45.0\nnorth = 50.2\nwest = 15.0\neast = 26.0\nspacing_km = 300\n"
            "levels_msl_m = [0, 1000, 3000, 10000]\n"
            "[epochs]\ninterval_s = 3600\nsettle_s = 0.3\nrevise_share = 1\n"
            f'[follow]\npaths = ["in"]\n[mqtt]\nurl = "{mosquitto.url}"\n[http]\nlisten = "127.0.0.1:0"\n'
            f'[influxdb]\nurl = "{influxdb.url}"\ndatabase = "{influxdb.database}"\n'
        )
        self.settings = load_settings(self.config)
        self.store = Store(self.settings.storage.directory)
        (folder / "in").mkdir()
        self.stations = sorted({message.station for message in merge_messages(self._hourly / "CO24040A.TRP")})

    def drop(self, hour, centre="first", *, without=()):
        lines = (self._hourly / f"CO24040{hour}.TRP").read_text().splitlines(keepends=True)
        kept = (line for line in lines if line[1:5] not in without)
        (self.folder / "in" / f"{centre}-{hour}.TRP").write_text("".join(kept))

    async def reaches(self, hour):
        await eventually(lambda: self.store.latest_time() == end_of(hour))

    async def ends_as_replay(self, *more):
        inputs = map(str, (self.folder / "in", *more))
        assert main(["replay", "--config", str(self.config), "--out", str(self.folder / "out"), *inputs]) == 0
        expected = rig.read_rows(self.folder / "out/stations.csv")
        span = end_of("A") - timedelta(days=1), end_of("X")
        await eventually(lambda: rig.present(self.store.stations(*span)) == expected)
        await rig.converged(self.settings)
        assert rig.present(self._influxdb.query("SELECT * FROM troposphere")) == expected
        assert rig.select(self.settings, "SELECT * FROM dead_letters") == []
        return expected


def end_of(hour):
    return datetime(2024, 2, 9, 1, tzinfo=UTC) + timedelta(hours=ord(hour) - ord("A"))


@pytest.fixture
def network(data, tmp_path, mosquitto, influxdb):
    return Network(data, tmp_path, mosquitto, influxdb)


async def test_each_file_revises_the_last_twelve_hours(network):
    async with rig.running(network.config):
        for hour in HOURS:
            network.drop(hour)
            await network.reaches(hour)
        await network.ends_as_replay()
    assert rig.select(network.settings, "SELECT count(*) FROM epochs WHERE revisions") >= [(14,)]


async def test_a_third_of_the_stations_come_from_a_centre_that_is_behind(network):
    """Its file for an hour comes after the other centre's for the next."""
    slow, prompt = network.stations[:22], network.stations[22:]
    async with rig.running(network.config) as daemon:
        for number, hour in enumerate(HOURS):
            network.drop(hour, without=slow)
            await network.reaches(hour)
            if number:
                network.drop(HOURS[number - 1], "second", without=prompt)
        rows = await network.ends_as_replay()
        health = json.loads(await eventually(lambda: rig.get(f"{daemon.http_url}/api/v1/health")[1]))
    assert {row["station"] for row in rows} >= set(slow)
    assert {each["state"] for each in health["stations"] if each["station"] in slow} == {"late"}


async def test_a_met_logger_uploads_six_hours_at_once(network):
    log = network.folder / "logger.csv"
    times = [end_of("A") - timedelta(minutes=30 * number) for number in range(13)]
    log.write_text(
        "time,station,pressure_hpa\n"
        + "".join(f"{t.isoformat()},BUTE,{990 + t.hour % 5 / 10}\n" for t in times)
    )
    async with rig.running(network.config):
        network.drop("A")
        await network.reaches("A")
        await publish(network.settings.mqtt, merge_messages(log))
        rows = await network.ends_as_replay(log)
    assert sum("pressure_hpa" in row for row in rows) == 7


async def test_an_epoch_does_not_wait_for_a_station_that_has_dropped_out(network):
    network.config.write_text(network.config.read_text().replace("[epochs]", "[epochs]\ntimeout_s = 3600"))
    async with rig.running(network.config):
        for hour, without in (("A", ()), ("B", ["BUTE"])):
            network.drop(hour, without=without)
            await network.reaches(hour)
        await network.ends_as_replay()

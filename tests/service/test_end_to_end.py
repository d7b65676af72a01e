"""`tropostream run` as a process, between real Mosquitto and real InfluxDB."""

import asyncio
import json
import subprocess

from tests.servers import DEADLINE_S, wait_until
from tests.service import rig
from tropostream.settings import load_settings


def count(influxdb):
    return sum(row["count"] for row in influxdb.query("SELECT count(pwv_mm) FROM troposphere"))


def test_real_slants_give_the_values_of_replay(data, tmp_path, mosquitto, influxdb):
    slants = sorted((data / "hungary").glob("slants_*.jsonl.gz"))
    config = tmp_path / "tropostream.toml"
    config.write_text(
        f'stations = "{data}/hungary/stations.csv"\n'
        "[grid]\nsouth = 45.0\nnorth = 50.2\nwest = 15.0\neast = 26.0\nspacing_km = 150\n"
        "[epochs]\ninterval_s = 3600\n"
        f'[mqtt]\nurl = "{mosquitto.url}"\n[http]\nlisten = "127.0.0.1:0"\n'
        f'[influxdb]\nurl = "{influxdb.url}"\ndatabase = "{influxdb.database}"\n'
    )
    replay = rig.command("replay", "--config", config, "--out", tmp_path / "out", *slants)
    subprocess.run(replay, env=rig.ENVIRONMENT, check=True)
    expected = rig.read_rows(tmp_path / "out" / "stations.csv")
    assert len(expected) > 4000

    settings = load_settings(config)
    with rig.process(config):
        subprocess.run(rig.command("feed", "--config", config, *slants), env=rig.ENVIRONMENT, check=True)
        wait_until(lambda: count(influxdb) >= len(expected), deadline_s=300)
        wait_until(lambda: rig.is_drained(settings))
    assert rig.present(influxdb.query("SELECT * FROM troposphere")) == expected


def test_kills_leave_no_gap_and_sigterm_is_clean(tmp_path, mosquitto, influxdb):
    config = rig.configure(
        tmp_path, mosquitto.url, influxdb=influxdb, more="[storage]\ncheckpoint_interval_s = 0.1"
    )
    settings = load_settings(config)
    messages = rig.traffic(range(90))
    # Each part ends inside an epoch, which the next process must reopen.
    for part in (messages[:100], messages[100:200]):
        with rig.process(config):
            before = count(influxdb)
            asyncio.run(rig.publish(settings.mqtt, part))
            wait_until(lambda before=before: count(influxdb) > before)
    asyncio.run(rig.publish(settings.mqtt, messages[200:]))
    with rig.process(config) as daemon:
        wait_until(lambda: count(influxdb) == len(messages) and rig.is_drained(settings))
        daemon.terminate()
        assert daemon.wait(DEADLINE_S) == 0

    expected = rig.rows(rig.undisturbed(settings, messages))
    assert rig.present(influxdb.query("SELECT * FROM troposphere")) == rig.present(expected)
    assert rig.select(settings, "SELECT * FROM dead_letters") == []
    log = [json.loads(line) for line in daemon.log.read_text().splitlines()]
    assert log[-1]["event"] == "stopped"
    assert [entry for entry in log if entry["level"] == "error"] == []

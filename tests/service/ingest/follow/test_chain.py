"""RTKLIB's status file growing, through `feed --follow`, real Mosquitto and the daemon, to real InfluxDB."""

import csv
import gzip
import subprocess
from contextlib import contextmanager

from tests.formats.observations.processors.test_rtklib_status import REAL
from tests.servers import DEADLINE_S, wait_until
from tests.service import rig
from tropostream.cli.main import main
from tropostream.settings import load_settings


@contextmanager
def following(config, folder):
    follower = subprocess.Popen(
        rig.command("feed", "--config", config, "--follow", folder), env=rig.ENVIRONMENT
    )
    try:
        yield follower
    finally:
        follower.kill()
        follower.wait()


def test_a_growing_status_file_becomes_water_vapour_despite_a_kill_and_a_broker_restart(
    data, tmp_path, mosquitto, influxdb
):
    (tmp_path / "stations.csv").write_text(
        "id,latitude,longitude,height_m,height_msl_m\nESBC00DNK,55.4936,8.4568,59.5,19\n"
    )
    config = tmp_path / "tropostream.toml"
    config.write_text(
        'stations = "stations.csv"\ngrid.enabled = false\nepochs.settle_s = 0.2\nepochs.timeout_s = 600\n'
        f'[mqtt]\nurl = "{mosquitto.url}"\n[http]\nlisten = "127.0.0.1:0"\n'
        f'[influxdb]\nurl = "{influxdb.url}"\ndatabase = "{influxdb.database}"\n'
    )
    # Two hours from noon, written in three parts that end in the middle of a line.
    epochs = gzip.decompress((data / REAL).read_bytes()).split(b"$POS")[1442:1682]
    content = b"".join(b"$POS" + epoch for epoch in epochs)
    third = len(content) // 3
    (folder := tmp_path / "rtklib").mkdir()

    def stored():
        return {row["time"]: row["pwv_mm"] for row in influxdb.query("SELECT pwv_mm FROM troposphere")}

    settings = load_settings(config)
    with rig.process(config), (folder / "esbc.pos.stat").open("wb", buffering=0) as status:
        with following(config, folder):
            status.write(content[:third])
            wait_until(lambda: len(stored()) >= 6)
        status.write(content[third : 2 * third])
        with following(config, folder) as follower:
            wait_until(lambda: len(stored()) >= 14)
            mosquitto.restart()
            status.write(content[2 * third :])
            wait_until(lambda: rig.select(settings, "SELECT count(*) FROM journal") == [(len(epochs),)])
            wait_until(lambda: len(stored()) >= 24)
            follower.terminate()
            assert follower.wait(DEADLINE_S) == 0

    assert rig.select(settings, "SELECT * FROM dead_letters") == []
    assert main(["replay", "--config", str(config), "--out", str(tmp_path / "out"), str(folder)]) == 0
    with (tmp_path / "out/stations.csv").open() as stream:
        replayed = {row["time"]: float(row["pwv_mm"]) for row in csv.DictReader(stream)}
    assert stored().items() <= replayed.items()
    # RTKLIB's 2.44 m at sea level, less 2.30 m of hydrostatic delay, are about 22 mm of water.
    assert all(15 < pwv_mm < 35 for pwv_mm in stored().values())

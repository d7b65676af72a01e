"""Record what the checked-out code offers and stores: `python -m tests.released.record COMMIT`.

Run it once, on the commit that is released. It needs Mosquitto. All the data is simulated.
"""

import gzip
import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.released.surface import surface
from tests.servers import Mosquitto, free_port, wait_until
from tests.service.rig import command

EPOCHS, FED_EPOCHS = 12, 8
CONFIG = """\
stations = "stations.csv"
[grid]
spacing_km = 120
levels_msl_m = [0, 1000, 3000, 10000]
[epochs]
settle_s = 0.2
[alerts.rules.humid]
kind = "above"
threshold = 5
[storage]
directory = "storage"
checkpoint_interval_s = 0
[export]
formats = ["netcdf", "field"]
period_s = 1800
[http]
listen = "127.0.0.1:0"
"""


def record(folder):
    """The daemon sees the first epochs, with InfluxDB away. `replay` sees them all."""
    folder.mkdir()
    (folder / "surface.txt").write_text("\n".join(surface()) + "\n")
    (folder / "tropostream.toml").write_text(CONFIG)
    with TemporaryDirectory() as name, Mosquitto(Path(name, "broker")) as broker:
        scratch = Path(name)
        _run("simulate", "--out", scratch, "--stations", 3, "--hours", EPOCHS / 12, "--extent-km", 100)
        for file in ("stations.csv", "messages.jsonl.gz"):
            shutil.copy(scratch / file, folder)
        config = scratch / "tropostream.toml"
        config.write_text(
            f'{CONFIG}[mqtt]\nurl = "{broker.url}"\n'
            f'[influxdb]\nurl = "http://127.0.0.1:{free_port()}"\ndatabase = "tropostream"\n'
        )
        _run("replay", "--config", config, "--out", folder / "replay", scratch / "messages.jsonl.gz")
        _run_daemon(config, first_messages(folder))
        (scratch / "storage/lock").unlink()
        for kept in ("storage", "export"):
            shutil.copytree(scratch / kept, folder / kept)


def first_messages(folder):
    """The lines of the message log that the daemon was fed."""
    lines = gzip.decompress((folder / "messages.jsonl.gz").read_bytes()).decode().splitlines(keepends=True)
    times = [json.loads(line)["payload"]["time"] for line in lines]
    last = sorted({time for time, line in zip(times, lines, strict=True) if "/slants/" in line})[
        FED_EPOCHS - 1
    ]
    return [line for time, line in zip(times, lines, strict=True) if time <= last]


def _run_daemon(config, lines):
    feed, log = config.with_name("feed.jsonl"), config.with_name("log")
    stranger = json.loads(lines[-1])
    stranger["topic"] = f"{stranger['topic'].rpartition('/')[0]}/UNLISTED"
    feed.write_text("".join(lines) + json.dumps(stranger) + "\n")
    with log.open("w") as stream:
        daemon = subprocess.Popen(command("run", "--config", config), stderr=stream)
    wait_until(lambda: '"subscribed"' in log.read_text())
    follower = subprocess.Popen(command("feed", "--config", config, "--follow", feed), stdout=subprocess.PIPE)
    follower.stdout.readline()
    wait_until(lambda: log.read_text().count('"event": "epoch"') == FED_EPOCHS)
    wait_until(lambda: log.read_text().count('"exported"') >= 2)
    for process in (follower, daemon):
        process.terminate()
        assert process.wait() == 0
    with closing(sqlite3.connect(config.with_name("storage") / "tropostream.sqlite")) as db:
        db.execute("PRAGMA wal_checkpoint(TRUNCATE)")


def _run(*arguments):
    subprocess.run(command(*arguments), check=True)


if __name__ == "__main__":
    record(Path(__file__).with_name(sys.argv[1]))

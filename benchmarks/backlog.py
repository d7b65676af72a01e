"""The daemon drains a backlog that waited in a real Mosquitto: how much memory does it take?

Twenty stations send 12 slants every 30 s while the daemon is away. Then `tropostream run` journals and
steps through all of it. There is no InfluxDB; the estimates go back to the broker.
"""

import argparse
import asyncio
import json
import math
import random
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from tropostream.physics.timescales import rfc3339, utc
from tropostream.service.connections.mqtt import connect
from tropostream.service.storage.database import open_read_only
from tropostream.settings import Settings, load_settings

servers = import_module("tests.servers")  # by name, as the tests have no types

LIMIT_MB = 500
START_S = 1_707_480_000
STATIONS = {f"S{n:03}": (47 + 0.2 * (n // 5), 19 + 0.3 * (n % 5)) for n in range(20)}
STEP_S = 30
_IN_FLIGHT = 10


class Drain(NamedTuple):
    journalled: int
    dead_letters: int
    epochs: int
    journal_s: float
    total_s: float
    peak_memory_mb: float
    disk_mb: float


def traffic(count: int) -> Iterator[tuple[str, str]]:
    noise, names = random.Random(1), list(STATIONS)
    for number in range(count):
        time_s = START_S + STEP_S * (1 + number // len(names))
        zwd_m, slants = 0.1 + 0.02 * math.sin(time_s / 20_000), []
        for satellite in range(12):
            elevation_deg = 50 + 35 * math.sin(time_s / 7000 + satellite)
            wet_m = (zwd_m + noise.gauss(0, 0.002)) / math.sin(math.radians(elevation_deg))
            slants.append(
                {
                    "satellite": f"G{satellite + 1:02}",
                    "azimuth_deg": round((30 * satellite + time_s / 120) % 360, 2),
                    "elevation_deg": round(elevation_deg, 2),
                    "wet_m": round(wet_m, 4),
                }
            )
        payload = {"time": rfc3339(utc(time_s)), "slants": slants}
        yield f"tropostream/v1/slants/{names[number % len(names)]}", json.dumps(payload)


def drain(folder: Path, broker_url: str, count: int) -> Drain:
    config = _configure(folder, broker_url)
    settings = load_settings(config)
    with _daemon(config):
        pass  # The broker's queue begins with the first subscription.
    asyncio.run(_publish(settings, count))
    epochs = math.ceil(math.ceil(count / len(STATIONS)) * STEP_S / settings.epochs.interval_s)

    def rows(table: str) -> int:
        with closing(open_read_only(settings.storage.directory)) as db:
            return int(db.execute(f"SELECT count(*) FROM {table}").fetchone()[0])

    def wait_for(table: str, wanted: int) -> float:
        while rows(table) < wanted and not rows("dead_letters"):
            if daemon.poll() is not None or time.monotonic() - began_s > 90 + count / 20:
                raise RuntimeError(f"{rows(table)} of {wanted} rows in {table}, and the daemon has given up")
            time.sleep(0.5)
        return round(time.monotonic() - began_s, 1)

    began_s = time.monotonic()
    with _daemon(config) as daemon:
        journal_s, total_s = wait_for("takings", count), wait_for("health", epochs)
        (peak_kib,) = re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{daemon.pid}/status").read_text())
    disk_mb = sum(path.stat().st_size for path in settings.storage.directory.iterdir()) / 1e6
    counts = rows("journal"), rows("dead_letters"), rows("health")
    return Drain(*counts, journal_s, total_s, int(peak_kib) * 1024 / 1e6, disk_mb)


def _configure(folder: Path, broker_url: str) -> Path:
    rows = [f"{name},{lat:.1f},{lon:.1f},150,110" for name, (lat, lon) in STATIONS.items()]
    (folder / "stations.csv").write_text("\n".join(["id,latitude,longitude,height_m,height_msl_m", *rows]))
    config = folder / "backlog.toml"
    config.write_text(
        'stations = "stations.csv"\n[grid]\nspacing_km = 80\nlevels_msl_m = [0, 1000, 3000, 10000]\n'
        f'[mqtt]\nurl = "{broker_url}"\n[http]\nlisten = "127.0.0.1:0"\n'
    )
    return config


async def _publish(settings: Settings, count: int) -> None:
    messages = traffic(count)
    async with connect(settings.mqtt, client_id="stations") as client:

        async def send() -> None:
            for topic, payload in messages:
                await client.publish(topic, payload, qos=1)

        await asyncio.gather(*(send() for _ in range(_IN_FLIGHT)))


@contextmanager
def _daemon(config: Path) -> Iterator[subprocess.Popen[bytes]]:
    log = config.with_name("daemon.log")
    with log.open("wb") as stream:
        daemon = subprocess.Popen(
            [sys.executable, "-m", "tropostream", "run", "--config", config], stderr=stream
        )
    try:
        servers.wait_until(lambda: '"subscribed"' in log.read_text() or daemon.poll() is not None)
        if daemon.poll() is not None:
            raise RuntimeError(log.read_text())
        yield daemon
    finally:
        daemon.terminate()
        daemon.wait()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--messages", type=int, default=200_000, help="default: 200000")
    count = parser.parse_args().messages
    with tempfile.TemporaryDirectory() as folder, servers.Mosquitto(Path(folder) / "broker") as broker:
        found = drain(Path(folder), broker.url, count)
    print(found)
    return 0 if found.journalled == count and found.peak_memory_mb < LIMIT_MB else 1


if __name__ == "__main__":
    raise SystemExit(main())

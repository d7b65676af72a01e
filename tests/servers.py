"""Real Mosquitto and InfluxDB on free loopback ports, and waiting for what they do."""

import asyncio
import getpass
import json
import os
import shutil
import socket
import subprocess
import time
from urllib.parse import urlencode
from urllib.request import ProxyHandler, build_opener

import pytest

DEADLINE_S = 90
open_url = build_opener(ProxyHandler({})).open


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, deadline_s=DEADLINE_S):
    """Poll until `condition()` is true, and return its value."""
    end_s = time.monotonic() + deadline_s
    while not (value := condition()):
        assert time.monotonic() < end_s, f"still false after {deadline_s} s: {condition}"
        time.sleep(0.05)
    return value


async def eventually(condition, deadline_s=DEADLINE_S):
    """`wait_until` for a test whose event loop must keep turning."""
    return await asyncio.to_thread(wait_until, condition, deadline_s)


def program(name):
    """The path of an installed program. Without it the test skips."""
    path = shutil.which(name, path=f"{os.environ.get('PATH', '')}:/usr/sbin:/usr/local/sbin")
    return path or pytest.skip(f"{name} is not installed")


class Server:
    """A process that keeps its port and its files from one start to the next."""

    def __init__(self, folder):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self.port = free_port()
        self.process = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop(kill=True)

    def start(self):
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen(self._command(), stdout=log, stderr=log)
        try:
            wait_until(self._listens)
        except BaseException:
            self.stop(kill=True)
            raise

    def stop(self, *, kill=False):
        if self.process:
            self.process.kill() if kill else self.process.terminate()
            self.process.wait(DEADLINE_S)
            self.process = None

    def restart(self):
        self.stop()
        self.start()

    def _listens(self):
        assert self.process.poll() is None, (self.folder / "log").read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


class Mosquitto(Server):
    """A broker that keeps sessions on disk. `access` holds its lines on authentication and TLS."""

    def __init__(self, folder, access="allow_anonymous true"):
        super().__init__(folder)
        self.access = access
        self.url = f"{'mqtts' if 'certfile' in access else 'mqtt'}://127.0.0.1:{self.port}"

    def _command(self):
        config = self.folder / "mosquitto.conf"
        config.write_text(
            f"user {getpass.getuser()}\n"
            f"persistence true\npersistence_location {self.folder}/\n"
            "max_queued_messages 1000000\nset_tcp_nodelay true\n"
            f"listener {self.port} 127.0.0.1\n{self.access}\n"
        )
        return [program("mosquitto"), "-c", config]


class InfluxDB(Server):
    database = "tropostream"

    def __init__(self, folder):
        super().__init__(folder)
        self.url = f"http://127.0.0.1:{self.port}"

    def start(self):
        super().start()
        self.query(f"CREATE DATABASE {self.database}")

    def query(self, query):
        """The rows of an InfluxQL statement, as dictionaries with the tags included."""
        form = urlencode({"db": self.database, "q": query}).encode()
        with open_url(f"{self.url}/query", form, DEADLINE_S) as reply:
            (result,) = json.load(reply)["results"]
        assert "error" not in result, result
        return [
            series.get("tags", {}) | dict(zip(series["columns"], values, strict=True))
            for series in result.get("series", [])
            for values in series.get("values", [])
        ]

    def _command(self):
        config = self.folder / "influxdb.conf"
        config.write_text(
            f'reporting-enabled = false\nbind-address = "127.0.0.1:{free_port()}"\n'
            f'[meta]\ndir = "{self.folder}/meta"\n'
            f'[data]\ndir = "{self.folder}/data"\nwal-dir = "{self.folder}/wal"\n'
            "[monitor]\nstore-enabled = false\n"
            f'[http]\nbind-address = "127.0.0.1:{self.port}"\nlog-enabled = false\n'
        )
        return [program("influxd"), "run", "-config", config]

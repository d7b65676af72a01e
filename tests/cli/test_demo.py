import json
import os
import re
import signal
import socket
import subprocess
import sys
import threading
import webbrowser
from datetime import UTC, datetime, timedelta

import pytest

from tests.servers import open_url, wait_until
from tropostream.cli.desktop import open_browser

DEMO = [sys.executable, "-m", "tropostream", "demo"]


def demo(*options, **environment):
    return subprocess.run(
        [*DEMO, *options], env=os.environ | environment, capture_output=True, text=True, timeout=300
    )


def test_it_overtakes_the_clock_and_ignores_the_environment(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as bystander:
        address = f"127.0.0.1:{bystander.getsockname()[1]}"
        run = demo(
            "--port=0",
            "--epochs=52",
            TROPOSTREAM_MQTT__URL=f"mqtt://{address}",
            TROPOSTREAM_INFLUXDB__URL=f"http://{address}",
            TROPOSTREAM_INFLUXDB__DATABASE="real",
            TROPOSTREAM_STORAGE__DIRECTORY=str(tmp_path / "real"),
        )
        bystander.setblocking(False)
        with pytest.raises(BlockingIOError):
            bystander.accept()
    assert (run.returncode, run.stderr) == (0, "")
    assert not (tmp_path / "real").exists()
    assert "SIMULATED" in run.stdout
    epochs = re.findall(r"^(\S+)  25 stations  PWV \S+ mm, error (\S+)", run.stdout, re.MULTILINE)
    assert len(epochs) == 52
    assert "Alert: front" in run.stdout
    assert datetime.fromisoformat(epochs[-1][0]) > datetime.now(UTC) + timedelta(minutes=10)
    assert max(float(error_mm) for _, error_mm in epochs) < 1.5


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_it_serves_until_a_signal_and_leaves_nothing_behind(tmp_path, number):
    log, scratch = tmp_path / "log", tmp_path / "scratch"
    scratch.mkdir()
    environment = os.environ | {"TMPDIR": str(scratch)}
    with log.open("w") as out:
        process = subprocess.Popen([*DEMO, "--port=0"], env=environment, stdout=out, stderr=subprocess.PIPE)
    try:
        wait_until(lambda: "field error" in log.read_text() or process.poll() is not None)
        assert open_url(re.search(r"http://\S+/metrics", log.read_text())[0]).status == 200
        url = re.search(r"Dashboard: (\S+)", log.read_text())[1]
        assert json.load(open_url(f"{url}api/v1/status"))["simulated"]
        assert any(scratch.iterdir())
        process.send_signal(number)
        _, errors = process.communicate(timeout=90)
    finally:
        process.kill()
    assert (process.returncode, errors) == (0, b"")
    assert not any(scratch.iterdir())


@pytest.mark.parametrize(("is_terminal", "display"), [(True, ":0"), (True, ""), (False, ":0")])
def test_a_browser_opens_only_for_a_person_at_a_desktop(monkeypatch, is_terminal, display):
    opened = []
    monkeypatch.setattr(sys, "platform", "linux")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: is_terminal)
    monkeypatch.setattr(threading.Thread, "start", threading.Thread.run)
    monkeypatch.setattr(webbrowser, "open", opened.append)
    monkeypatch.setenv("DISPLAY", display)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    open_browser("http://127.0.0.1:1")
    assert opened == (["http://127.0.0.1:1"] if is_terminal and display else [])


def test_a_taken_port_is_explained():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        run = demo(f"--port={port}")
    assert run.returncode == 1
    assert re.fullmatch(rf"tropostream: port {port}: .*in use.*--port.*\n", run.stderr)


def test_a_terminal_gets_the_live_panel():
    run = demo("--port=0", "--epochs=2", TTY_COMPATIBLE="1", TTY_INTERACTIVE="1", TERM="xterm")
    assert run.returncode == 0, run.stderr
    assert "SIMULATED" in run.stdout
    assert "25 reporting" in run.stdout

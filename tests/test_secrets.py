"""Every secret holds one canary, which must show nowhere, although every server turns it down."""

import asyncio
import base64
import socket
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.request import Request

import pytest

from tests.servers import DEADLINE_S, Mosquitto, free_port, program, wait_until
from tests.service import rig
from tropostream.cli.main import main
from tropostream.service.web.api.routes import ROUTES
from tropostream.settings import load_settings

CANARY = "canary7Qz"
BASIC = base64.b64encode(f"user:{CANARY}".encode()).decode()
INFLUXDB = {"password": 'database = "d"\nusername = "user"', "token": 'bucket = "b"'}


class Refusing(BaseHTTPRequestHandler):
    """As a webhook it quotes the request in its refusal, as some receivers do. InfluxDB does not."""

    def do_POST(self):
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.heard.append(quote := f"{self.path} {self.headers['Authorization']}")
        self.send_response(401)
        self.end_headers()
        self.wfile.write(f"authorization failed: {quote}".encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def refusing():
    with ThreadingHTTPServer(("127.0.0.1", 0), Refusing) as server:
        server.heard = []
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        yield server
        server.shutdown()


@pytest.fixture
def broker(tmp_path):
    users = tmp_path / "users"
    subprocess.run([program("mosquitto_passwd"), "-b", "-c", users, "user", CANARY], check=True)
    with Mosquitto(tmp_path / "broker", f"password_file {users}") as server:
        yield server


def api_answers(port):
    for path in ("", "readyz", "metrics", *(f"api/v1/{route}" for route in ROUTES)):
        url = f"http://127.0.0.1:{port}/{path}"
        yield rig.get(url)[1]
        yield rig.get(Request(url, headers={"Authorization": f"Bearer {CANARY}"}))[1]
    # What curl sends for a token that was read from a file with Windows line ends.
    with socket.create_connection(("127.0.0.1", port), DEADLINE_S) as client:
        client.sendall(
            f"GET / HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {CANARY}\r\r\n\r\n".encode()
        )
        assert b" 400 " in client.recv(100)


@pytest.mark.parametrize(("influxdb_secret", "in_files"), [("password", False), ("token", True)])
def test_no_secret_shows(tmp_path, broker, refusing, monkeypatch, capsys, influxdb_secret, in_files):
    address, port = f"127.0.0.1:{refusing.server_port}", free_port()
    secrets = {
        "mqtt__password": CANARY,
        f"influxdb__{influxdb_secret}": CANARY,
        "http__token": CANARY,
        "notify__hook__url": f"http://{address}/hook/{CANARY}",
        "notify__hook__token": CANARY,
        "notify__pager__url": f"http://user:{CANARY}@{address}/pager",
        "notify__chat__url": f"json://user:{CANARY}@{address}/chat/{CANARY}",
    }
    variables = {"TROPOSTREAM_HTTP__LISTEN": f"127.0.0.1:{port}"}
    for name, secret in secrets.items():
        (tmp_path / name).write_text(f"{secret}\n")
        variables[f"TROPOSTREAM_{name.upper()}{'_FILE' * in_files}"] = (
            str(tmp_path / name) if in_files else secret
        )
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    tables = (
        f'[influxdb]\nurl = "http://{address}"\n{INFLUXDB[influxdb_secret]}\n'
        '[notify.pager]\nkind = "alertmanager"\n[notify.chat]\nkind = "apprise"\n'
        '[alerts.rules.damp]\nkind = "above"\nthreshold = 1\nseverity = "critical"\n'
    )
    config = rig.configure(tmp_path, broker.url, mqtt='username = "user"', more=tables)
    settings = load_settings(config)
    assert main(["check", "--config", str(config)]) == 1
    shown = [repr(settings), settings.model_dump_json(), *capsys.readouterr()]

    refusing.heard.clear()
    with rig.process(config, **variables) as daemon:
        asyncio.run(rig.publish(settings.mqtt, rig.traffic(range(8))))
        wait_until(
            lambda: all(part in str(refusing.heard) for part in ("/write", "/hook", "/pager", "/chat"))
        )
        wait_until(lambda: "authorization failed" in daemon.log.read_text())
        shown += api_answers(port)
        daemon.terminate()
        daemon.wait(DEADLINE_S)
    shown.append(daemon.log.read_text())
    shown += [path.read_text("latin-1") for path in settings.storage.directory.rglob("*") if path.is_file()]

    assert all(CANARY in request or BASIC in request for request in refusing.heard)
    assert any('"pwv_mm":' in text for text in shown)
    assert [line for text in shown for line in text.splitlines() if CANARY in line or BASIC in line] == []


@pytest.mark.parametrize(
    "table",
    [
        f'[mqtt]\nurl = "mqtt://user:{CANARY}@127.0.0.1"',
        f'[mqtt]\npassword = "{CANARY}"',
        f'[mqtt]\npasword = "{CANARY}"',
        f"[mqtt]\npassword = {CANARY}",
        f'[influxdb]\nbucket = "b"\ntoken = ["{CANARY}"]',
        f'[influxdb]\ndatabase = "d"\nurl = "http://127.0.0.1?p={CANARY}"',
        f'[notify]\nhook = "http://127.0.0.1/{CANARY}"',
    ],
)
def test_a_mistake_in_the_configuration_does_not_quote_a_secret(tmp_path, capsys, table):
    (tmp_path / "c.toml").write_text(f'stations = "stations.csv"\n{table}\n')
    assert main(["check", "--config", str(tmp_path / "c.toml")]) == 2
    complaint = "".join(capsys.readouterr())
    assert "c.toml: " in complaint
    assert CANARY not in complaint

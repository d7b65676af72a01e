"""The deployment files, under their own tools where those can run, and against each other."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from prometheus_client import generate_latest

from tests.servers import program
from tropostream import load_settings, load_stations
from tropostream.service.monitoring.metrics import Metrics

DEPLOY = Path(__file__).parents[2] / "deploy"
COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())


def run(name, *arguments, folder=None):
    done = subprocess.run([program(name), *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.mark.parametrize(
    "call", ["check rules rules.yml", "check config prometheus.yml", "test rules rules.test.yml"]
)
def test_promtool_passes(call):
    assert "SUCCESS" in run("promtool", *call.split(), folder=DEPLOY / "prometheus")


def test_the_rules_name_only_metrics_that_exist():
    exposed = set(re.findall(r"# TYPE (\w+)", generate_latest(Metrics().registry).decode()))
    named = set(re.findall(r"tropostream_\w+", (DEPLOY / "prometheus" / "rules.yml").read_text()))
    assert named
    # Only a daemon that follows folders has this one. The tests of folders read it.
    assert named - exposed <= {"tropostream_folders_readable"}


def test_systemd_accepts_the_unit_and_finds_it_hardened(tmp_path):
    unit = tmp_path / "tropostream.service"
    text = (DEPLOY / "systemd" / unit.name).read_text()
    unit.write_text(text.replace("/opt/tropostream/bin/tropostream", f"{sys.executable} -m tropostream"))
    # An unknown key or a bad value is only a warning, which names the unit.
    assert unit.name not in run("systemd-analyze", "verify", unit)
    run("systemd-analyze", "security", "--offline=true", "--threshold=20", unit)


def test_every_secret_is_random_private_and_made_once(tmp_path):
    script = shutil.copy(DEPLOY / "make-secrets", tmp_path)

    def make():
        run("sh", script)
        return [(tmp_path / secret["file"]).read_text() for secret in COMPOSE["secrets"].values()]

    values = make()
    assert len(set(values)) == len(values)
    assert all(re.fullmatch("[0-9a-f]{48}", value) for value in values)
    assert (tmp_path / "secrets").stat().st_mode & 0o077 == 0
    assert make() == values


@pytest.mark.parametrize("name", COMPOSE["services"])
def test_a_service_has_its_files_and_only_the_secrets_that_they_name(name):
    service = COMPOSE["services"][name]
    environment = service.get("environment", {})
    text = " ".join(environment.values())
    for source in (volume.split(":")[0] for volume in service["volumes"]):
        if source not in COMPOSE["volumes"]:
            files = [path for path in (DEPLOY / source).rglob("*") if path.is_file()]
            assert files, source
            text += " ".join(["", *(path.read_text(encoding="utf-8") for path in files)])
    assert set(re.findall(r"/run/secrets/(\w+)", text)) == set(service["secrets"]) <= set(COMPOSE["secrets"])
    assert not [key for key in environment if key.endswith(("PASSWORD", "TOKEN"))]
    assert all(port.startswith("127.0.0.1:") for port in service["ports"])


def test_the_daemons_configuration_loads_in_the_images_environment(monkeypatch):
    for variable, value in re.findall(r"(TROPOSTREAM_\w+)=(\S+)", (DEPLOY / "Dockerfile").read_text()):
        monkeypatch.setenv(variable, value)
    settings = load_settings(DEPLOY / "tropostream" / "tropostream.toml")
    assert load_stations(settings)
    assert f"state:{settings.storage.directory}" in COMPOSE["services"]["tropostream"]["volumes"]

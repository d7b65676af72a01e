import subprocess

import pytest

from tests.deploy.shipped import PASSWORD, ShippedMosquitto


@pytest.fixture
def broker(tmp_path):
    with ShippedMosquitto(tmp_path / "broker") as server:
        for user in ("AAAA", "tropostream-feed", "tropostream-reader"):
            subprocess.run(
                ["mosquitto_passwd", "-b", server.folder / "passwords", user, PASSWORD], check=True
            )
        server.restart()
        yield server

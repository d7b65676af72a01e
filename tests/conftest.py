"""Fixtures that every test folder shares, and the rule that in CI a skip fails."""

import os
from pathlib import Path

import pytest
from hypothesis import settings

from tests.servers import InfluxDB, Mosquitto

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=60, database=None)
settings.register_profile("thorough", deadline=None, max_examples=600, database=None)
settings.load_profile("quick")

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def data():
    """The folder of real data, which is not part of the project."""
    folder = Path(os.environ.get("TROPOSTREAM_DATA", ROOT.parent / "shared" / "data")).resolve()
    if not (folder / "hungary").is_dir():
        pytest.skip(f"no real data in {folder}; set TROPOSTREAM_DATA")
    return folder


@pytest.fixture
def mosquitto(tmp_path):
    """A running broker of this test's own."""
    with Mosquitto(tmp_path / "mosquitto") as server:
        yield server


@pytest.fixture
def influxdb(tmp_path):
    """A running InfluxDB 1.x of this test's own, with the database `influxdb.database`."""
    with InfluxDB(tmp_path / "influxdb") as server:
        yield server


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"a skip fails in CI: {report.longrepr}"
    return report

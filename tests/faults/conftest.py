"""Trials share one InfluxDB, each with a database and a broker of its own."""

from functools import cache

import pytest

from tests.faults.trial import IS_CAMPAIGN, Trial
from tests.servers import InfluxDB

collect_ignore = [] if IS_CAMPAIGN else ["test_slow_faults.py"]


@pytest.fixture(scope="package")
def shared_influxdb(tmp_path_factory):
    with InfluxDB(tmp_path_factory.mktemp("influxdb")) as server:
        yield server


@pytest.fixture(params=["revising", "final"] if IS_CAMPAIGN else ["revising"])
def trial(request, tmp_path, shared_influxdb):
    with Trial(tmp_path, shared_influxdb) as trial:
        yield trial.open(revises=request.param == "revising")


@pytest.fixture
def final_trial(tmp_path, shared_influxdb):
    """With `epochs.revise_s = 0`."""
    with Trial(tmp_path, shared_influxdb) as trial:
        yield trial.open(revises=False)


@pytest.fixture
def revising_trial(tmp_path, shared_influxdb):
    with Trial(tmp_path, shared_influxdb) as trial:
        yield trial.open()


@pytest.fixture(scope="package")
def undisturbed(tmp_path_factory, shared_influxdb):
    """The outcome of a range or tuple of epochs, from a daemon that meets no fault."""

    @cache
    def run(epochs):
        with Trial(tmp_path_factory.mktemp("undisturbed"), shared_influxdb) as trial:
            trial.open().start()
            trial.feed(epochs)
            outcome = trial.outcome()
            assert len(trial.points("troposphere")) == 3 * len(epochs)
        assert {alert["state"] for alert in outcome.alerts} == {"firing", "resolved"}
        return outcome

    return run

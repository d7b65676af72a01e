"""Faults that take long to sit out. Only the whole campaign runs them."""

import pytest

from tests.faults.trial import Trial
from tests.servers import InfluxDB

EPOCHS, DAY = range(16), range(288)


@pytest.mark.parametrize("status", [401, 403, 404])
def test_influxdb_turns_the_daemon_away(trial, undisturbed, status):
    trial.influx_relay.objection = lambda _: status
    trial.start()
    trial.feed(EPOCHS)
    trial.wait(lambda: str(status) in trial.faults().get("influxdb", ""))
    trial.influx_relay.objection = lambda _: None
    assert trial.outcome() == undisturbed(EPOCHS)


def test_influxdb_is_down_for_a_day_of_data(tmp_path, undisturbed):
    with InfluxDB(tmp_path / "influxdb") as influxdb, Trial(tmp_path, influxdb) as trial:
        trial.open().edit(f":{trial.influx_relay.port}", f":{influxdb.port}")
        influxdb.stop()
        trial.start()
        trial.feed(DAY)
        trial.kill()
        assert trial.count("outbox WHERE sink = 'influxdb'") == len(DAY)
        trial.start()
        influxdb.start()
        assert trial.outcome() == undisturbed(DAY)

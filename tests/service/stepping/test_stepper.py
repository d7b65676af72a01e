"""What the stepper hands the engine."""

import pytest

from tests.builders import START
from tests.model_files import write_levels
from tests.servers import eventually
from tests.service import rig
from tropostream.settings import load_settings


async def test_the_daemon_takes_tm_from_a_model_file_that_arrives_while_it_runs(tmp_path, mosquitto):
    config = rig.configure(tmp_path, mosquitto.url, more='[background]\nmodels = "models"')
    broker, results = load_settings(config).mqtt, []
    async with rig.running(config, results):
        await rig.publish(broker, rig.traffic([0]))
        await eventually(lambda: len(results) == 1)
        (tmp_path / "models").mkdir()
        write_levels(tmp_path / "models" / "new.nc", (rig.START - START).total_seconds() / 3600, 290)
        await rig.publish(broker, rig.traffic([1]))
        await eventually(lambda: len(results) == 2)
    assert results[0].stations[0].tm_k < 280
    assert results[1].stations[0].tm_k == pytest.approx(290, abs=0.1)

"""What a release stored opens whole. `record.py` made the files, with that release's own code."""

import shutil
import sqlite3
from contextlib import closing
from datetime import datetime

import netCDF4
import numpy as np
import pytest

from tests.released.record import EPOCHS, FED_EPOCHS, first_messages
from tests.released.test_surface import RELEASES
from tests.servers import eventually
from tests.service import rig
from tropostream import Engine, load_settings, load_stations, read_epochs
from tropostream.formats.merge import merge_messages
from tropostream.formats.results.checkpoint import read_checkpoint
from tropostream.formats.results.field_netcdf import read_fields
from tropostream.service.connections.feeder import publish
from tropostream.service.ingest.follow.state import FollowState
from tropostream.service.monitoring.status import Status
from tropostream.service.storage.database import DATABASE_NAME, Database
from tropostream.service.storage.export_ledger import read_ledger
from tropostream.service.storage.results import Store

TABLES = (
    "journal",
    "epochs",
    "dead_letters",
    "outbox",
    "station_estimates",
    "fields",
    "skies",
    "alerts",
    "health",
)


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "release")


def replayed(release):
    return rig.read_rows(release / "replay/stations.csv")


def tables(release):
    with closing(sqlite3.connect(release / "storage" / DATABASE_NAME)) as db:
        db.row_factory = sqlite3.Row
        return {name: [dict(row) for row in db.execute(f"SELECT * FROM {name}")] for name in TABLES}


async def test_the_database_keeps_every_row(release):
    before = tables(release)
    async with Database(release / "storage", Status()):
        pass
    for name, rows in tables(release).items():
        assert before[name]
        assert [{column: row[column] for column in before[name][0]} for row in rows] == before[name]

    store, expected = Store(release / "storage"), replayed(release)[: 3 * FED_EPOCHS]
    first, last = (datetime.fromisoformat(expected[end]["time"]) for end in (0, -1))
    assert rig.present(store.stations(first, last)) == expected
    field = dict(read_fields(release / "replay/field.nc"))[last]
    np.testing.assert_allclose(store.field(last).wet_refractivity, field.wet_refractivity, atol=1e-4)


def test_the_checkpoint_brings_back_the_filters_and_the_alerts(release):
    settings = load_settings(release / "tropostream.toml")
    following = list(read_epochs([release / "messages.jsonl.gz"], settings))[FED_EPOCHS]
    resumed, fresh = (Engine(settings, load_stations(settings)) for _ in range(2))
    resumed.restore(read_checkpoint(release / "storage/checkpoint").snapshot)
    result, first_result = resumed.step(following), fresh.step(following)

    expected = replayed(release)[3 * FED_EPOCHS :][:3]
    assert [row.pwv_mm for row in result.stations] == pytest.approx(
        [row["pwv_mm"] for row in expected], abs=0.01
    )
    assert (len(result.alerts), len(first_result.alerts)) == (0, 3)
    field = dict(read_fields(release / "replay/field.nc"))[following.time]
    near, far = (
        abs(each.field.wet_refractivity - field.wet_refractivity).mean() for each in (result, first_result)
    )
    assert near < far / 3


def test_the_follower_remembers_what_it_sent(release):
    fed = release / "fed.jsonl"
    fed.write_text("".join(first_messages(release)))
    with closing(FollowState(release / "storage/follow.sqlite")) as state:
        assert [progress.mark.lines for progress in state.files.values()] == [
            len(first_messages(release)) + 1
        ]
        is_new = [state.claim(message) for message in merge_messages([release / "messages.jsonl.gz"])]
    assert is_new == sorted(is_new)
    assert is_new.count(False) == len(list(merge_messages([fed])))


def test_the_netcdf_files_and_the_export_ledger_open(release):
    for name, (next_s, file) in read_ledger(release / "storage/export.json").items():
        with netCDF4.Dataset(release / "export" / file) as dataset:
            assert dataset["time"][-1] == next_s - 300, name
    (exported,) = (release / "export").glob("*field.nc")
    assert len(list(read_fields(exported))) == 5
    fields = [field for _, field in read_fields(release / "replay/field.nc")]
    with netCDF4.Dataset(release / "replay/field.nc") as dataset:
        assert np.array_equal([field.wet_refractivity for field in fields], dataset["wet_refractivity"][:])
    assert len(fields) == EPOCHS


async def test_a_daemon_carries_on_from_the_storage_directory(release, mosquitto, influxdb):
    config = release / "tropostream.toml"
    with config.open("a") as file:
        file.write(f'[mqtt]\nurl = "{mosquitto.url}"\n')
        file.write(f'[influxdb]\nurl = "{influxdb.url}"\ndatabase = "{influxdb.database}"\n')
    settings, results = load_settings(config), []
    for collected in (release / "export").iterdir():
        collected.unlink()

    async with rig.running(config, results):
        await publish(settings.mqtt, merge_messages([release / "messages.jsonl.gz"]))
        await eventually(lambda: len(results) == EPOCHS - FED_EPOCHS and rig.is_drained(settings))
        await eventually(lambda: len(list((release / "export").glob("X*"))) >= 2)

    points, expected = rig.present(influxdb.query("SELECT * FROM troposphere")), replayed(release)
    assert points[: 3 * FED_EPOCHS] == expected[: 3 * FED_EPOCHS]
    assert [point["pwv_mm"] for point in points] == pytest.approx(
        [row["pwv_mm"] for row in expected], abs=0.01
    )
    assert [alert for result in results for alert in result.alerts] == []
    assert {path.name[5:21] for path in (release / "export").glob("X*")} == {"20250621T003000Z"}
    assert not list((release / "storage").glob("*.unusable"))

    # The outbox held the release's own points, so they name its tags and fields.
    for measurement in ("troposphere", "refractivity", "pwv_map", "filter_health"):
        then, now = (
            rig.without_empty(
                influxdb.query(f"SELECT * FROM {measurement} WHERE time = '{expected[row]['time']}'")[0]
            )
            for row in (3 * FED_EPOCHS - 1, -1)
        )
        assert then.keys() <= now.keys()

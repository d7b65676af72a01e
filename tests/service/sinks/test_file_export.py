import asyncio
from dataclasses import replace
from pathlib import Path

import pytest

from tests.servers import DEADLINE_S, eventually
from tests.service import rig
from tropostream.formats.observations.reader import read_messages
from tropostream.formats.results.field_netcdf import read_fields
from tropostream.formats.station_list import load_stations
from tropostream.service.monitoring.status import Status
from tropostream.service.sinks import file_export
from tropostream.service.storage import progress
from tropostream.service.storage.backup import back_up
from tropostream.service.storage.database import Database
from tropostream.service.storage.results import StoredResult
from tropostream.settings import load_settings

TABLE = '[export]\nformats = ["sinex", "field"]\nperiod_s = 900\ncentre = "ABCD"'


@pytest.fixture
def settings(tmp_path):
    return load_settings(rig.configure(tmp_path, "mqtt://127.0.0.1", more=TABLE))


@pytest.fixture
def results(settings):
    return rig.undisturbed(settings, rig.traffic(range(1, 9)))


async def restart(settings, results=(), status=None):
    """Store more results, and let a new exporter catch up."""
    async with Database(settings.storage.directory, Status()) as database:
        for result in results:
            await database.transact(StoredResult.pack(result).insert)
            await database.transact(progress.move_mark, "complete", result.time.timestamp())
        await file_export.Exporter(settings, load_stations(settings), status or Status()).catch_up()


def collect(settings):
    """The epochs in each SINEX file, which is then taken away, as a transfer would."""
    found = {}
    for path in sorted(settings.export.directory.glob("*.tro")):
        found[path.name[14:18]] = [m.time for m in read_messages(path, pytest.fail) if m.station == "AAAA"]
        path.unlink()
    return found


def epochs(*numbers):
    return [rig.at(number) for number in numbers]


async def test_aligned_periods_come_once_each_across_restarts(settings, results):
    await restart(settings, results[:4])
    assert collect(settings) == {"1200": epochs(1, 2)}
    await restart(settings, results[4:])
    assert collect(settings) == {"1215": epochs(3, 4, 5), "1230": epochs(6, 7, 8)}
    await restart(settings)
    assert collect(settings) == {}


@pytest.mark.parametrize("victim", ["export.json", "ABCD_20240209T120000Z_stations.tro"])
async def test_a_crash_around_the_ledger_neither_loses_nor_repeats(settings, results, monkeypatch, victim):
    rename = Path.replace

    def fail(path, target):
        if target.name == victim:
            raise OSError(5, "Input/output error")
        return rename(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", fail)
        await restart(settings, results[:2])
    assert collect(settings) == {}
    await restart(settings)
    assert collect(settings) == {"1200": epochs(1, 2)}
    await restart(settings)
    assert collect(settings) == {}


async def test_a_fault_is_reported_until_it_is_mended(settings, results):
    status = Status()
    settings.export.directory.write_text("in the way")
    await restart(settings, results[:2], status)
    assert str(settings.export.directory) in status.faults["export.sinex"]
    settings.export.directory.unlink()
    await restart(settings, (), status)
    assert "export.sinex" not in status.faults
    assert collect(settings) == {"1200": epochs(1, 2)}


async def test_a_restored_backup_does_not_repeat_what_was_handed_on(settings, results, tmp_path):
    await restart(settings, results[:4])
    assert collect(settings) == {"1200": epochs(1, 2)}
    back_up(settings, tmp_path / "backup", pytest.fail)
    settings.storage.directory.rename(tmp_path / "lost")
    (tmp_path / "backup").rename(settings.storage.directory)
    await restart(settings, results[4:5])
    assert collect(settings) == {"1215": epochs(3, 4, 5)}


async def test_a_new_grid_starts_a_new_file(settings, results):
    moved = [replace(r, field=replace(r.field, latitude=r.field.latitude + 1)) for r in results[3:5]]
    await restart(settings, [*results[:3], *moved])
    files = sorted(settings.export.directory.glob("*_field.nc"))
    assert [[time for time, _ in read_fields(file)] for file in files] == [
        epochs(1, 2),
        epochs(3),
        epochs(4, 5),
    ]


async def test_the_daemon_exports_what_arrives(tmp_path, mosquitto):
    config = rig.configure(tmp_path, mosquitto.url, more=TABLE)
    settings = load_settings(config)
    async with rig.running(config), asyncio.timeout(DEADLINE_S):
        await rig.publish(settings.mqtt, rig.traffic(range(5)))
        while not (found := collect(settings)):  # noqa: ASYNC110
            await asyncio.sleep(0.05)
    assert found == {"1200": epochs(0, 1, 2)}


async def test_the_metrics_count_the_formats_that_fail(tmp_path, mosquitto):
    (tmp_path / "export").touch()
    async with rig.running(rig.configure(tmp_path, mosquitto.url, more=TABLE)) as daemon:
        await eventually(lambda: rig.metric(daemon.http_url, "export_failed") >= 2)
        assert await asyncio.to_thread(rig.metric, daemon.http_url, "export_failed") == 2

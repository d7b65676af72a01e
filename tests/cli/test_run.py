"""`run` over folders, as a process."""

import json
import signal
from contextlib import suppress

import pytest

from tests.servers import DEADLINE_S, wait_until
from tests.service import rig
from tests.service.folder_rig import PLACE, configure, drop, started, stored
from tropostream import load_settings
from tropostream.cli.main import main


def latest(url):
    return json.loads(rig.get(f"{url}api/v1/status")[1])["latest"]


def test_it_waits_for_delays_sets_itself_up_and_works_twice(tmp_path):
    (tmp_path / "places.csv").write_text(PLACE)
    with started(tmp_path, "--follow", ".") as daemon:
        wait_until(lambda: "Waiting   for a file with delays" in daemon.said())
        assert not (tmp_path / "tropostream.toml").exists()
        drop(tmp_path / "a.jsonl", [rig.zenith("NEWS", epoch) for epoch in range(3)])
        url = daemon.url()
        wait_until(lambda: latest(url))
        daemon.terminate()
        assert daemon.wait(DEADLINE_S) == 0
        assert "state/" not in daemon.said()
    written = (tmp_path / "tropostream.toml").read_text()
    drop(tmp_path / "b.jsonl", [rig.zenith("NEWS", epoch) for epoch in (3, 4)])
    with started(tmp_path, "--follow", ".") as daemon:
        url = daemon.url()
        wait_until(lambda: latest(url) >= "2024-02-09T12:15:00Z")
        assert rig.get(f"{url}readyz")[0] == 200
    assert (tmp_path / "tropostream.toml").read_text() == written


def test_a_mistyped_folder_is_an_error_and_nothing_is_written(tmp_path):
    with started(tmp_path, "--follow", "dealys") as daemon:
        assert daemon.wait(DEADLINE_S) == 2
        assert "dealys: no such file or folder" in daemon.said()
    assert [path.name for path in tmp_path.iterdir()] == ["output.txt"]


@pytest.mark.parametrize("way", ["coordinates first", "coordinates later", "by the operator"])
def test_a_station_first_reported_after_init_reaches_influxdb_as_in_replay(tmp_path, influxdb, way):
    config = configure(tmp_path, more=f'[influxdb]\nurl = "{influxdb.url}"\ndatabase = "{influxdb.database}"')
    settings = load_settings(config)

    def points():
        return rig.present(influxdb.query("SELECT * FROM troposphere"))

    drop(tmp_path / "in/a", rig.traffic(range(3)))
    if way == "coordinates first":
        (tmp_path / "in/places.csv").write_text(PLACE)
    with started(tmp_path) as daemon:
        daemon.url()
        wait_until(lambda: stored(settings, 2))
        drop(tmp_path / "in/b", [*rig.traffic(range(3, 6)), *(rig.zenith("NEWS", n) for n in range(1, 6))])
        wait_until(lambda: stored(settings, 5))
        if way == "coordinates later":
            (tmp_path / "in/places.csv").write_text(PLACE)
        elif way == "by the operator":
            with settings.stations.open("a") as file:
                file.write("\nNEWS,47.2,19.2,180,140\n")
            daemon.send_signal(signal.SIGHUP)
        wait_until(lambda: '"reloaded"' in daemon.said())
    # The kill came in the middle of the change.
    assert (
        main(["replay", "--config", str(config), "--out", str(tmp_path / "out"), str(tmp_path / "in")]) == 0
    )
    expected = rig.read_rows(tmp_path / "out/stations.csv")
    assert sum(row["station"] == "NEWS" for row in expected) == 5
    with started(tmp_path):
        with suppress(TimeoutError, AssertionError):
            wait_until(lambda: points() == expected, 25)
        assert points() == expected
    assert rig.select(settings, "SELECT * FROM dead_letters") == []

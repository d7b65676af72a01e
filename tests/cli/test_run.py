"""`run --follow`, where there is no configuration."""

import json

from tests.servers import DEADLINE_S, wait_until
from tests.service import rig
from tests.service.folder_rig import PLACE, drop, started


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

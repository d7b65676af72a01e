import csv
import tomllib

import pytest

from tests.formats.observations.met.test_rinex_met import EPOCH, header
from tests.formats.observations.test_coordinates import CRD
from tropostream import load_settings, load_stations
from tropostream.cli.main import main
from tropostream.settings import following, uses_broker

DELAYS = "Epoch;Site;Delay\n" + "".join(
    f"2024-02-09 12:{minute}:00;{station};2501,5\n"
    for minute in (15, 30, 45)
    for station in ("EAST00XYZ", "LOST")
)
SETTINGS = ["--set", "input.time_zone=UTC", "--set", "input.columns.ztd=Delay"]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in").mkdir()
    (tmp_path / "in/net.crd").write_text(CRD)
    (tmp_path / "in/delays.csv").write_text(DELAYS)
    met = header(marker="east", position=(0, 0, 0, 92)) + f"{EPOCH}   68.6 1005.8   25.0\n"
    (tmp_path / "in/met.rnx").write_text(met)


def test_the_result_replays(tmp_path, capsys):
    assert main(["init", *SETTINGS, "in"]) == 0
    said = capsys.readouterr().out
    assert "coordinates of LOST" in said
    settings = load_settings("tropostream.toml")
    (station,) = load_stations(settings)
    assert (settings.epochs.interval_s, station.id) == (900, "EAST")
    assert station.sensor_altitude_m == pytest.approx(92 + 63.24, abs=0.1)  # EGM96 at 0° N, 90° E
    assert main(["replay", "--config", "tropostream.toml", "--out", "out", "in"]) == 0
    rows = list(csv.DictReader((tmp_path / "out/stations.csv").read_text().splitlines()))
    assert (rows[-1]["station"], float(rows[-1]["ztd_mm"])) == ("EAST", pytest.approx(2501.5, abs=2))


def test_convert_reads_with_the_configuration(capsys):
    main(["init", *SETTINGS, "in"])
    assert main(["convert", "--config", "tropostream.toml", "in/delays.csv"]) == 0
    assert capsys.readouterr().out.count('zenith/EAST"') == 3


@pytest.mark.parametrize("name", ["tropostream.toml", "stations.csv"])
def test_nothing_is_overwritten(tmp_path, name):
    (tmp_path / name).write_text("mine")
    assert main(["init", *SETTINGS, "in"]) == 2
    assert [path.read_text() for path in tmp_path.iterdir() if path.is_file()] == ["mine"]


def test_an_unsettled_file_names_its_setting(tmp_path, capsys):
    assert main(["init", *SETTINGS[2:], "in/delays.csv"]) == 1
    assert "set input.time_zone" in capsys.readouterr().out
    assert not (tmp_path / "tropostream.toml").exists()


def test_without_coordinates_a_list_is_left_to_fill_in(tmp_path):
    assert main(["init", *SETTINGS, "in/delays.csv"]) == 1
    assert "\n#LOST," in (tmp_path / "stations.csv").read_text()


def test_what_init_wrote_wants_a_broker_only_if_nothing_is_followed(tmp_path):
    main(["init", *SETTINGS, "in"])
    settings = load_settings("tropostream.toml")
    assert uses_broker(settings)
    assert not uses_broker(following(settings, [tmp_path / "in"]))


def test_a_second_run_with_the_same_files_changes_nothing(tmp_path):
    main(["init", *SETTINGS, "in"])
    before = [(tmp_path / name).read_bytes() for name in ("tropostream.toml", "stations.csv")]
    assert main(["init", "."]) == 0
    assert [(tmp_path / name).read_bytes() for name in ("tropostream.toml", "stations.csv")] == before


def test_a_second_run_adds_what_was_missing_and_keeps_edits(tmp_path):
    config, station_list = tmp_path / "tropostream.toml", tmp_path / "mine.csv"
    config.write_text('stations = "mine.csv"  # ours\n\n[epochs]\n# Measured.\nrevise_s = 60\n')
    config.chmod(0o640)
    mine = "Site;Owner;Height_m;Lat;Lon\r\nEAST;us;12,5;47;19\r\n#GONE;them;1;47;20\r\n"
    station_list.write_bytes(mine.encode())
    (tmp_path / "in/more.csv").write_text("id,lat,lon,height_m\nLOST,46,18,100\nGONE,47,20,1\nEAST,1,2,3\n")
    assert main(["init", *SETTINGS, "in"]) == 0
    assert station_list.read_bytes().decode() == mine + "\r\nLOST;;100.0;46.0;18.0\r\n"
    text = config.read_text()
    assert "# ours" in text and "# Measured.\nrevise_s = 60\n" in text
    assert tomllib.loads(text)["epochs"] == {"revise_s": 60, "interval_s": 900}
    assert load_settings(config).input.columns == {"ztd": "Delay"}
    assert config.stat().st_mode & 0o777 == 0o640


def test_a_list_that_was_left_to_fill_in_is_filled_by_a_second_run():
    assert main(["init", *SETTINGS, "in/delays.csv"]) == 1
    assert main(["init", "in"]) == 0
    assert [station.id for station in load_stations(load_settings("tropostream.toml"))] == ["EAST"]


def test_the_epochs_of_a_daemon_that_has_run_keep_their_length(tmp_path, capsys):
    (tmp_path / "tropostream.toml").write_text('stations = "stations.csv"\n')
    (tmp_path / "state").mkdir()
    assert main(["init", *SETTINGS, "in"]) == 0
    assert load_settings("tropostream.toml").epochs.interval_s == 300
    assert "the files suggest 900" in capsys.readouterr().out

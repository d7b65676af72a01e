import csv

import pytest

from tests.formats.observations.test_coordinates import CRD
from tests.formats.observations.test_rinex_met import EPOCH, header
from tropostream import load_settings, load_stations
from tropostream.cli.main import main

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
    assert "coordinates of LOST" in said and "sea-level heights of EAST" in said
    settings = load_settings("tropostream.toml")
    (station,) = load_stations(settings)
    assert (settings.epochs.interval_s, station.id, station.sensor_altitude_m) == (900, "EAST", 92)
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

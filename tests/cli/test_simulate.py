import csv

import numpy as np
import pytest

from tropostream.cli.main import main
from tropostream.settings import load_settings

SMALL = ["--stations", "4", "--hours", "0.5"]


def simulate(out, *options):
    return main(["simulate", "--out", str(out), *map(str, options)])


def pwv(path):
    with path.open() as table:
        return {(row["time"], row["station"]): float(row["pwv_mm"]) for row in csv.DictReader(table)}


@pytest.mark.parametrize("kind", ["slants", "zenith"])
def test_replay_recovers_the_truth_across_180_degrees(tmp_path, kind):
    assert simulate(tmp_path, *SMALL, "--kind", kind, "--latitude", -17, "--longitude", 180) == 0
    config, messages = str(tmp_path / "tropostream.toml"), str(tmp_path / "messages.jsonl.gz")
    assert main(["replay", "--config", config, "--out", str(tmp_path / "results"), messages]) == 0
    truth, estimates = pwv(tmp_path / "truth.csv"), pwv(tmp_path / "results" / "stations.csv")
    assert len(truth) == 24
    assert truth.keys() == estimates.keys()
    assert np.sqrt(np.mean([(estimates[key] - truth[key]) ** 2 for key in truth])) < 1.5


def test_the_seed_decides_the_bytes(tmp_path):
    logs = []
    for seed in (1, 1, 2):
        assert simulate(tmp_path, *SMALL, "--seed", seed) == 0
        logs.append((tmp_path / "messages.jsonl.gz").read_bytes())
    assert logs[0] == logs[1] != logs[2]


@pytest.fixture
def config(tmp_path):
    (tmp_path / "stations.csv").write_text("id,latitude,longitude,height_m\nMINE,60,25,40\n")
    path = tmp_path / "tropostream.toml"
    path.write_text(
        'stations = "stations.csv"\n[epochs]\ninterval_s = 900\n[grid]\nlevels_msl_m = [0, 2e3, 9e3]\n'
        '[influxdb]\ndatabase = "real"\n'
    )
    return path


def test_a_configuration_lends_its_stations_and_filters_but_not_its_database(tmp_path, config):
    assert simulate(tmp_path / "out", "--config", config, "--hours", 1) == 0
    assert [station for _, station in pwv(tmp_path / "out" / "truth.csv")] == ["MINE"] * 4
    written = load_settings(tmp_path / "out" / "tropostream.toml")
    assert (written.epochs.interval_s, written.grid.levels_msl_m) == (900, (0, 2000, 9000))
    assert written.influxdb is None


def test_a_real_networks_files_are_not_overwritten(tmp_path, config, capsys):
    before = config.read_text()
    assert simulate(tmp_path, *SMALL) == 2
    assert "not from an earlier simulation" in capsys.readouterr().err
    assert config.read_text() == before


@pytest.mark.parametrize(
    "option", ["--stations=0", "--hours=nan", "--latitude=91", "--seed=-1", "--start=noon"]
)
def test_a_bad_option_is_named(tmp_path, capsys, option):
    with pytest.raises(SystemExit, match="2"):
        simulate(tmp_path, option)
    assert f"argument {option.partition('=')[0]}" in capsys.readouterr().err


def test_lasting_errors_change_the_list_and_the_messages_but_not_the_truth(tmp_path):
    assert simulate(tmp_path / "plain", *SMALL) == 0
    assert simulate(tmp_path / "bent", *SMALL, "--lasting-errors") == 0
    for name, same in ("truth.csv", True), ("stations.csv", False), ("messages.jsonl.gz", False):
        assert ((tmp_path / "plain" / name).read_bytes() == (tmp_path / "bent" / name).read_bytes()) == same

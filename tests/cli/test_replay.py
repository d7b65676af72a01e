import csv
import json
import shlex

import pytest

from tropostream.cli.main import main
from tropostream.formats.results.field_netcdf import read_fields

CONFIG = 'stations = "stations.csv"\n[grid]\nspacing_km = 100\nlevels_msl_m = [0, 1000, 3000, 6000, 12000]\n'


def line(station, minute, ztd_m=2.4):
    payload = {"time": f"2024-02-09T12:{minute:02}:00Z", "ztd_m": ztd_m, "zhd_m": 2.3}
    return json.dumps({"topic": f"tropostream/v1/zenith/{station}", "payload": payload}) + "\n"


@pytest.fixture
def replay(tmp_path):
    (tmp_path / "stations.csv").write_text("id,latitude,longitude,height_m\nA,47,19,50\n=B,47.2,19.3,50\n")

    def run(lines, config=CONFIG, out="out", *options):
        (tmp_path / "c.toml").write_text(config)
        (tmp_path / "log").write_text("".join(lines))
        return main(
            [
                "replay",
                "--config",
                f"{tmp_path}/c.toml",
                "--out",
                f"{tmp_path}/{out}",
                *options,
                f"{tmp_path}/log",
            ]
        )

    return run


def rows(tmp_path):
    return list(csv.DictReader((tmp_path / "out/stations.csv").read_text().splitlines()))


def test_results_and_summary(replay, tmp_path, capsys):
    assert replay([line("A", 10), line("A", 5), line("=B", 4), line("A", 5)]) == 0
    assert [(row["time"], row["station"]) for row in rows(tmp_path)] == [
        ("2024-02-09T12:05:00Z", "'=B"),
        ("2024-02-09T12:05:00Z", "A"),
        ("2024-02-09T12:10:00Z", "A"),
    ]
    assert float(rows(tmp_path)[-1]["ztd_mm"]) == pytest.approx(2400, abs=1)
    assert [time.minute for time, _ in read_fields(tmp_path / "out/field.nc")] == [5, 10]
    assert (tmp_path / "out/alerts.csv").read_text().startswith("time,station,rule,state,value,")
    out, err = capsys.readouterr()
    assert "2 of 2 listed" in out
    assert "3 accepted, 1 duplicates dropped" in out
    assert not err


def test_it_ends_with_the_view_command_as_a_shell_needs_it(replay, tmp_path, capsys):
    assert replay([line("A", 5)], CONFIG, "Ann's run") == 0
    advice, command = capsys.readouterr().out.splitlines()[-1].split(": ")
    assert advice == "To look at the results"
    assert shlex.split(command) == ["tropostream", "view", f"{tmp_path}/Ann's run"]


def test_the_later_revision_wins(replay, tmp_path):
    assert replay([line("A", 5, 2.45), line("A", 5, 2.35)]) == 0
    assert float(rows(tmp_path)[0]["ztd_mm"]) == pytest.approx(2350, abs=2)


def test_rejected_records_are_kept_with_their_reasons(replay, tmp_path, capsys):
    assert replay([line("A", 5, 2400), line("A", 5, 2401), line("X", 20), line("A", 5)]) == 0
    first, _, last = map(json.loads, (tmp_path / "out/rejected.jsonl").read_text().splitlines())
    assert (first["line"], first["text"]) == (1, line("A", 5, 2400).strip())
    assert "the unit is metres" in first["reason"]
    assert last["reason"] == "station 'X' is not in the station list"
    out = capsys.readouterr().out
    assert "Rejected  2 ztd_m:" in out
    assert "Epochs    1," in out


def test_without_a_grid_no_stale_field_stays(replay, tmp_path):
    assert replay([line("A", 5)]) == 0
    assert replay([line("A", 5)], CONFIG + "enabled = false\n") == 0
    assert {path.name for path in (tmp_path / "out").iterdir()} == {
        "stations.csv",
        "nowcast.csv",
        "nowcast_scores.csv",
        "alerts.csv",
        "residuals.csv",
        "network.csv",
        "rejected.jsonl",
    }


def test_nothing_usable_fails_and_keeps_earlier_results(replay, tmp_path, capsys):
    assert replay([line("A", 5)]) == 0
    assert replay([line("X", 5)]) == 1
    assert "most often: station 'X' is not in the station list" in capsys.readouterr().err
    assert len(rows(tmp_path)) == 1
    assert (tmp_path / "out/field.nc").exists()


def test_the_station_list_is_never_overwritten(replay, tmp_path):
    assert replay([line("A", 5)], out=".") == 2
    assert (tmp_path / "stations.csv").read_text().startswith("id,")


def test_alerts_are_back_tested(replay, tmp_path, capsys):
    config = CONFIG + "[alerts.rules.above]\nthreshold = 20\n"
    assert replay([line("A", 5, 2.42), line("A", 30, 2.44), line("A", 55, 2.41)], config) == 0
    alerts = csv.DictReader((tmp_path / "out/alerts.csv").read_text().splitlines())
    found = [(row["time"][11:16], row["station"], row["state"]) for row in alerts if row["rule"] == "above"]
    assert found == [("12:30", "A", "firing"), ("12:55", "A", "resolved")]
    assert "1 above" in capsys.readouterr().out


def test_a_left_out_station_is_scored_and_never_seen(replay, tmp_path, capsys):
    level = "id,latitude,longitude,height_msl_m\nA,47,19,50\n=B,47.2,19.3,50\n"
    (tmp_path / "stations.csv").write_text(level)
    assert replay([line("A", 5, 2.40), line("=B", 5, 2.43)], CONFIG, "out", "--leave-out", "=B") == 0
    assert [row["station"] for row in rows(tmp_path)] == ["A"]
    (score,) = csv.DictReader((tmp_path / "out/leave_out.csv").read_text().splitlines())
    assert float(score["interpolation_bias_mm"]) == pytest.approx(-30, abs=0.1)
    assert float(score["field_bias_mm"]) == pytest.approx(-30, abs=5)
    assert "30.00 mm RMS" in capsys.readouterr().out


@pytest.mark.parametrize("hidden", ["C", "100%", "0%"])
def test_a_wrong_leave_out_is_refused(replay, hidden):
    assert replay([line("A", 5)], CONFIG, "out", "--leave-out", hidden) == 2


@pytest.mark.parametrize(("options", "ztd_mm"), [((), 2450), (("--first-values",), 2400)])
def test_first_values_are_those_before_any_revision(replay, tmp_path, options, ztd_mm):
    assert replay([line("A", 0, 2.4), line("A", 0, 2.45)], CONFIG, "out", *options) == 0
    assert [float(row["ztd_mm"]) for row in rows(tmp_path)] == [pytest.approx(ztd_mm, abs=2)]


def test_a_row_that_is_used_in_doubt_is_not_counted_as_rejected(replay, tmp_path, capsys):
    assert replay(["time,station,ztd_mm,zhd_mm,zwd_mm\n", "2024-02-09T12:05:00Z,A,2400,2300,160\n"]) == 0
    assert "values_disagree" in rows(tmp_path)[0]["quality"]
    out, err = capsys.readouterr()
    assert "log:2: A:" in err
    assert "Rejected  none" in out

import csv
from pathlib import Path

import pytest

from tropostream.cli.main import main
from tropostream.formats.station_list import read_stations

HEADER = "id,latitude,longitude,height_msl_m\n"
QUICK = "design", "--stations", "stations.csv", "--hours", "0.25"


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("stations.csv").write_text(HEADER + "A,-17,179.5,10\nB,-17.6,-179.7,90\nNEW1,-16.8,-179.8,300\n")
    Path("sites.csv").write_text(
        HEADER + "A,-17,179.5,10\nNEAR,-17,179.51,10\nGAP,-17.7,179.4,5\nFAR,40,10,0\n"
    )


def table(name):
    return list(csv.DictReader(Path("out", name).read_text().splitlines()))


def test_a_study_across_the_date_line_writes_tables_pictures_and_a_station_list():
    assert main([*QUICK, "--add", "2", "--out", "out"]) == 0
    assert [site.id for site in read_stations("out/proposed.csv")] == ["NEW2", "NEW3"]
    assert {row["id"] for row in table("ranking.csv")} == {"A", "B", "NEW1"}
    ground = table("levels.csv")[0]
    assert (
        float(ground["proposed_sigma_ppm"])
        < float(ground["sigma_ppm"])
        < float(ground["background_sigma_ppm"])
    )
    assert {path.stem for path in Path("out").glob("*.png")} == {"levels", "coverage", "ranking", "sites"}


def test_the_candidate_in_the_gap_is_chosen_and_useless_ones_are_named(capsys):
    assert main([*QUICK, "--add", "1", "--candidates", "sites.csv", "--without-met"]) == 0
    out, err = capsys.readouterr()
    assert "Add GAP at" in out
    assert "stations already, and left out: A" in err
    assert "too far from the grid to count: FAR" in err


def test_the_papers_case_takes_one_flag(capsys):
    assert main(["design", "--paper", "--out", "out"]) == 0
    assert "24 receivers and 11 satellites: 264 equations" in capsys.readouterr().out
    assert len(table("paper.csv")) == 6
    assert Path("out/paper.png").exists()


def test_orbit_files_give_the_sky_and_must_cover_the_span(capsys):
    lines = ["#cP2024  2  9  0  0  0.00000000      12 ORBIT IGS20 FIT TEST", "## 2300"]
    for minute in range(0, 60, 5):  # one satellite, standing above the date line
        lines += [f"*  2024  2  9  0 {minute:2}  0.00000000", f"PG01{-26000:14.6f}{100:14.6f}{-7000:14.6f}"]
    Path("one.sp3").write_text("\n".join([*lines, "EOF", ""]))
    assert main([*QUICK, "--orbits", "one.sp3", "--start", "2024-02-09T00:20Z"]) == 0
    assert "Rays: 3 an epoch" in capsys.readouterr().out
    assert main([*QUICK, "--orbits", "one.sp3", "--start", "2024-03-01"]) == 2
    assert "do not cover 2024-03-01T00:00Z" in capsys.readouterr().err


def test_a_tiled_continent_is_refused(capsys):
    Path("stations.csv").write_text(
        HEADER + "".join(f"S{y}_{x},{y},{x},0\n" for y in range(40, 60) for x in range(30))
    )
    assert main(QUICK) == 2
    assert "tiles; choose a region with grid.south" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        ([*QUICK, "--candidates", "sites.csv"], "needs --add"),
        ([*QUICK, "--candidates", "sites.csv", "--add", "3"], "cannot add 3: there are 2"),
        ([*QUICK, "--orbits", "one.sp3"], "needs --start"),
        (["design", "--paper", "--add", "2"], "leave out --add"),
    ],
)
def test_a_wrong_call_says_why(call, cause, capsys):
    assert main(call) == 2
    assert cause in capsys.readouterr().err

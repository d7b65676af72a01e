import json

import numpy as np
import pytest

from tropostream.cli.main import main
from tropostream.formats.observations.reader import Reader
from tropostream.formats.observations.soundings.wyoming_text import read_soundings
from tropostream.formats.text.source import Source
from tropostream.records.messages import Message
from tropostream.studies.compare.agreement import agreements, common_epochs
from tropostream.studies.compare.sites import read_sites


def rows(capsys):
    lines = capsys.readouterr().out.splitlines()[1:]
    return [[cell.strip() for cell in line.split("  ") if cell.strip()] for line in lines]


def test_nothing_is_interpolated_over_more_than_an_hour():
    dense_s = np.array([0, 600, 1200, 1800, 5400, 9001, 9600, 10_200], dtype=float)
    sparse_s = np.array([-3000, 300, 3600, 7200, 10_218, 14_000], dtype=float)
    time_s, dense, _ = common_epochs(dense_s, dense_s, sparse_s, sparse_s)
    assert time_s.tolist() == [300, 3600, 10_218]
    assert dense.tolist() == [300, 3600, 10_200]


def test_code_against_euref_equals_a_direct_difference(data, capsys):
    paths = sorted((data / "formats/sinex_tro").iterdir())
    lines = ([line.split() for line in path.read_text().splitlines()] for path in paths)
    code, euref = (
        {f[1]: float(f[2]) for f in some if f[:1] == ["WTZR00DEU"] and ":" in f[1]} for some in lines
    )
    differences = [code[epoch] - euref[epoch] for epoch in code]
    assert main(["compare", *map(str, paths)]) == 0
    (row,) = (row for row in rows(capsys) if row[:2] == ["WTZR00DEU", "ZTD"])
    assert int(row[2]) == len(differences) == 24
    assert float(row[3]) == pytest.approx(np.mean(differences), abs=0.05)
    assert float(row[4]) == pytest.approx(np.std(differences, ddof=1), abs=0.01)


def test_the_tie_carries_a_sounding_to_what_it_shows_higher_up(data, tmp_path):
    ascents = [
        sounding.message
        for sounding in read_soundings(Source(data / "tucson/soundings/sounding_201501.dat.gz"))
    ]
    for name, lowest_m in (("ground", 0), ("hill", 1200)):
        with (tmp_path / name).open("w") as log:
            for ascent in ascents:
                levels = tuple(level for level in ascent.payload.levels if level.height_msl_m >= lowest_m)
                if lowest_m == 0 or abs(levels[0].height_msl_m - 1219) < 5:  # 4,000 feet, a usual level
                    cut = Message(name, ascent.payload.model_copy(update={"levels": levels}))
                    print(json.dumps({"topic": cut.topic, "payload": json.loads(cut.to_json())}), file=log)
    ztd, pwv = agreements(*(read_sites(tmp_path / name, Reader()) for name in ("hill", "ground")))
    assert ztd.tie_mm < -100
    assert abs(ztd.bias_mm) < 0.05 * abs(ztd.tie_mm)
    assert abs(pwv.bias_mm) < 0.25 * abs(pwv.tie_mm)


def test_a_replay_against_a_weather_model_and_its_report(data, tmp_path, capsys):
    """The simulator integrates the same file in its own way, so the two must agree."""
    model, sim, report = data / "weather_models/wrfout_d01_2010-06-25", tmp_path / "<b>", tmp_path / "r.html"
    options = "--stations", "2", "--hours", "0.5", "--kind", "zenith", "--without", "noise"
    assert main(["simulate", "--out", str(sim), "--truth", str(model), *options]) == 0
    log = (sim / "messages.jsonl.gz", sim / "at.jsonl")
    capsys.readouterr()
    assert main(["convert", str(log[0])]) == 0
    messages = [json.loads(line) for line in capsys.readouterr().out.splitlines()][:2]
    for message in messages:
        message["payload"]["time"] = "2010-06-25T00:00:00Z"
    log[1].write_text("\n".join(map(json.dumps, messages)))
    config = "--config", str(sim / "tropostream.toml")
    assert main(["replay", *config, "--out", str(sim / "<i>"), str(log[1])]) == 0
    capsys.readouterr()
    assert main(["compare", str(sim / "<i>"), str(model), "--out", str(report)]) == 0
    ztd = [float(row[3]) for row in rows(capsys) if row[1] == "ZTD"]
    assert ztd == pytest.approx([0, 0], abs=5)
    assert report.read_text().count("data:image/png") == 4
    assert "<i>" not in report.read_text()


def test_sources_with_nothing_in_common_are_explained(data, capsys):
    assert main(["compare", str(data / "formats/suominet"), str(data / "formats/sinex_tro")]) == 1
    assert "no site, quantity and epoch in common" in capsys.readouterr().err

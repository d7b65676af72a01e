"""`tropostream calibrate` on real soundings."""

import re
from datetime import date

import pytest

from tropostream import load_settings
from tropostream.cli.main import main
from tropostream.studies.calibrate.study import calibrate


def months(data, *names):
    return [str(data / f"tucson/soundings/sounding_{name}.dat.gz") for name in names]


def test_tucson_beats_niell_and_bevis_and_the_daemon_loads_the_result(data, tmp_path, capsys):
    series = tmp_path / "SA46hr_2016.plt"
    series.write_text("".join((data / "tucson" / series.name).read_text().splitlines(keepends=True)[:500]))
    inputs = months(data, 201501, 201504, 201507, 201510, 201601, 201607)
    flags = ["--out", str(tmp_path / "fit.toml"), "--stations", str(data / "tucson/stations.csv")]
    assert main(["calibrate", *flags, "--held-back-from", "2016-01-01", *inputs, str(series)]) == 0

    text = capsys.readouterr().out
    at_5_deg = dict(re.findall(r"(?m)^  (fitted|niell) +\S+ \S+ +(\S+) ", text.split("Wet models")[0]))
    assert float(at_5_deg["fitted"]) < float(at_5_deg["niell"])
    assert 0 < float(re.search(r"fitted Tm +(\S+)", text)[1]) < 2
    assert "SuomiNet's own" in text
    (tmp_path / "main.toml").write_text('stations = "s.csv"\ncalibration = "fit.toml"')
    settings = load_settings(tmp_path / "main.toml")
    assert (settings.models.mapping, settings.models.tm) == ("regional", "line")
    assert len(settings.background.profile.ratio) == 12
    assert settings.field.covariance


def test_held_back_and_repeated_soundings_do_not_change_the_fit(data):
    one, other = (
        calibrate(months(data, *names), date(2015, 2, 1))
        for names in ((201501, 201502), (201507, 201501, 201501))
    )
    for fit in "mapping", "tm_line", "vapour_scale_m", "profile", "covariance":
        assert getattr(one, fit) == getattr(other, fit)
    assert any("miss a season" in note for note in one.notes)


def test_a_fit_that_loses_is_commented_out(data, tmp_path, capsys):
    """January's mapping function, with no season, cannot serve July."""
    flags = ["--out", str(tmp_path / "fit.toml"), "--held-back-from", "2015-02-01"]
    assert main(["calibrate", *flags, *months(data, 201501, 201507)]) == 0
    assert "mapping function is no better" in capsys.readouterr().out
    (tmp_path / "main.toml").write_text('stations = "s.csv"\ncalibration = "fit.toml"')
    assert load_settings(tmp_path / "main.toml").models.mapping == "niell"


def test_too_few_soundings_are_refused(data, tmp_path, capsys):
    flags = ["--out", str(tmp_path / "fit.toml"), "--held-back-from", "2015-01-03"]
    assert main(["calibrate", *flags, *months(data, 201501)]) == 1
    assert "the fit needs 20" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("out", ["main.toml", "nowhere/fit.toml"])
def test_a_wrong_output_is_refused_before_any_work(tmp_path, capsys, out):
    (tmp_path / "main.toml").write_text("mine")
    assert main(["calibrate", "--out", str(tmp_path / out), "absent"]) == 2
    assert "--out" in capsys.readouterr().err
    assert (tmp_path / "main.toml").read_text() == "mine"

import json

import pytest

from tropostream.cli.main import main

ATHENS = "--elevation 5 --latitude 37.9 --longitude 23.73 --height 28 --time 2024-01-23T00:00:00Z"
IERS = "--elevation 16.743671457 --latitude 38.437823461 --longitude -79.835778 --time 2009-08-12"


@pytest.fixture
def delay(capsys):
    def run(line, *more):
        status = main(["delay", "--json", *line.split(), *map(str, more)])
        out, err = capsys.readouterr()
        return json.loads(out) if status == 0 else status, err

    return run


def test_the_iers_cases(delay):
    gmf, _ = delay(f"--mapping GMF {IERS} --height 844.715")
    assert gmf == pytest.approx({"hydrostatic": 3.425245519, "wet": 3.449589116})
    vmf1, _ = delay(f"--mapping vmf1 {IERS} --height 824.17 --ah 0.00127683 --aw 0.00060955")
    assert vmf1 == pytest.approx({"hydrostatic": 3.425088088, "wet": 3.448299715})


def test_the_greek_function_gives_a_total_and_warns_outside_greece(delay):
    assert delay(f"--mapping greek {ATHENS}") == (pytest.approx({"total": 10.165093}), "")
    assert "outside its region" in delay(f"--mapping greek {ATHENS} --latitude 47")[1]


def test_every_listed_name_can_be_shown(delay, tmp_path):
    (config := tmp_path / "config.toml").write_text(
        'stations = "x"\n[models]\nmapping = "regional"\ntm = "line"\n'
        "regional = {a0 = 1.2e-3, b0 = 3e-3, c0 = 0.066}\n"
        "tm_line = {slope = 0.7, intercept_k = 75, sigma_k = 3}"
    )
    for option, names in delay("--list")[0].items():
        line = f"{ATHENS} --ah 0.0012 --aw 0.0005 --abc 0.001 0.003 0.06 --{option.replace('_', '-')}"
        shown = {json.dumps(delay(line, name, "--config", config)[0]) for name in names}
        assert len(shown) == len(names)
        assert all(text.startswith("{") for text in shown)


def test_weather_that_is_not_given_is_said_to_be_assumed(delay):
    assert delay("--tm bevis --temperature 6.85")[0]["tm_k"] == pytest.approx(271.8)
    values, warning = delay(f"--zenith-hydrostatic saastamoinen {ATHENS} --latitude 45 --pressure 1000")
    assert values == pytest.approx({"zhd_m": 2.2768}, abs=1e-4)
    assert "climatology stands in for --temperature, --humidity" in warning


def test_the_small_functions(delay):
    values, _ = delay(f"{ATHENS} --elevation 45 --refraction --rise 100 --ranges 20000001.624 20000002.674")
    assert values["refraction_deg"] * 3600 == pytest.approx(65, abs=4)
    assert values["pressure_tie_hpa"] == pytest.approx(-12, abs=0.5)
    assert values["tec_tecu"] == pytest.approx(10, abs=0.05)


def test_a_sounding_is_traced(delay, data):
    values, warning = delay(
        "--elevation 5 --time 2024-02-09T12:00 --sounding", data / "hungary/budapest_profiles.jsonl"
    )
    assert values["traced_hydrostatic"] == pytest.approx(10.15, abs=0.03)
    assert "that of 2024-02-09T11:00" in warning


@pytest.mark.parametrize(
    ("line", "fault"),
    [
        ("", "name a model"),
        ("--mapping neill", "not one of niell"),
        ("--mapping gmf --elevation 5 --latitude 40", "give --longitude, --height"),
        (f"--mapping vmf1 {ATHENS}", "--ah and --aw"),
        (f"--mapping marini {ATHENS}", "--abc"),
        ("--tm line", "--config"),
    ],
)
def test_a_wrong_call_says_what_is_missing(delay, line, fault):
    status, error = delay(line)
    assert status == 2
    assert fault in error

"""The pictures of a small replay across 180°, whose numbers are known from its input."""

import json
import shutil
import sys

import numpy as np
import pytest
from matplotlib.collections import LineCollection
from matplotlib.image import imread
from matplotlib.quiver import Quiver

from tests.builders import at
from tropostream.cli.main import main
from tropostream.formats.results.field_netcdf import read_fields
from tropostream.formats.station_list import read_stations
from tropostream.studies.plots.album import Choices, figures
from tropostream.studies.plots.results import read_results
from tropostream.studies.plots.style import span

ODD = "=$^^{$ é"
PLACES = {"WEST": (-17.0, 179.6), "EAST": (-17.2, -179.7), ODD: (-16.6, 179.9)}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The wet delay rises by 6 mm an hour and towards the east. EAST misses the epoch at 60 minutes."""
    folder = tmp_path_factory.mktemp("plots")
    rows = [f"{name},{latitude},{longitude},60,10" for name, (latitude, longitude) in PLACES.items()]
    (folder / "list.csv").write_text(
        "\n".join(["id,latitude,longitude,height_m,height_msl_m", *rows]), "utf-8"
    )
    (folder / "c.toml").write_text(
        'stations = "list.csv"\n[epochs]\ninterval_s = 1800\n[grid]\nlevels_msl_m = [0, 1500, 4000, 10000]\n'
        '[alerts.rules.above]\nthreshold = 5\nstations = ["WEST"]'
    )
    with (folder / "log.jsonl").open("w") as log:
        for minutes in range(0, 181, 30):
            delays = {"zwd_m": 0.2 + minutes / 1e4, "gradient_east_m": 0.001, "gradient_north_m": 0.0}
            for name in PLACES:
                if (name, minutes) != ("EAST", 60):
                    payload = {"time": at(minutes).isoformat(), **delays}
                    print(
                        json.dumps({"topic": f"tropostream/v1/zenith/{name}", "payload": payload}), file=log
                    )
    assert main(["replay", f"--config={folder}/c.toml", f"--out={folder}/out", f"{folder}/log.jsonl"]) == 0
    return folder


@pytest.fixture(scope="module")
def drawn(folder):
    choices = Choices(read_stations(folder / "list.csv"), pages=["WEST"], height_msl_m=1500)
    return dict(figures(read_results(folder / "out"), choices))


def test_the_map_has_the_hours_change_and_eastward_arrows_at_the_stations(drawn):
    now, change = drawn["map"].axes[:2]
    dots = change.collections[0]
    assert dots.get_offsets()[:, 0].tolist() == pytest.approx([179.6, 180.3, 179.9])
    assert dots.get_array().tolist() == pytest.approx([6 * 0.16] * 3, abs=0.15)
    (arrows,) = (one for one in now.collections if isinstance(one, Quiver))
    assert np.all(5 * abs(arrows.V) < arrows.U)


def test_a_slice_at_a_level_has_that_levels_values(drawn, folder):
    *_, (_, field) = read_fields(folder / "out" / "field.nc")
    departure = field.wet_refractivity - field.wet_refractivity_background
    volumes = field.wet_refractivity, departure, field.wet_refractivity_sigma
    for axes, volume in zip(drawn["slice"].axes, volumes, strict=False):
        assert axes.collections[0].get_array()[0, -1] == pytest.approx(volume[1, 0, -1])


def test_health_marks_the_one_missing_epoch(drawn):
    grid = drawn["health"].axes[2]
    ((row, epoch),) = np.argwhere(grid.images[0].get_array())
    assert (grid.get_yticklabels()[row].get_text(), epoch) == ("EAST", 2)


def test_a_span_keeps_an_alert_that_fired_before_it(folder):
    results = read_results(folder / "out", end=at(140), hours=1)
    assert results.epochs_s.tolist() == [at(minutes).timestamp() for minutes in (60, 90, 120)]
    assert [(s.station, s.start_s) for s in results.spells if s.rule == "above"] == [
        ("WEST", at(0).timestamp())
    ]


def test_the_command_draws_every_view(folder, tmp_path):
    (outline := tmp_path / "o.json").write_text(
        '{"type": "LineString", "coordinates": [[179, -17], [-179, -17]]}'
    )
    options = [f"--config={folder}/c.toml", f"--out={tmp_path}", f"--station={ODD}", f"--outline={outline}"]
    assert main(["plot", f"{folder}/out", *options, "--section", "-17", "179.6", "-17.2", "-179.7"]) == 0
    pictures = sorted(tmp_path.glob("*.png"))
    names = [path.stem.partition("_")[0] for path in pictures]
    assert names == ["alerts", "health", "map", "section", "slice", "station"]
    assert all(imread(path).std() > 0.05 for path in pictures)


def test_one_epoch_of_the_stations_alone_is_enough(folder, tmp_path):
    shutil.copy(folder / "out" / "stations.csv", tmp_path)
    shutil.copy(folder / "list.csv", tmp_path / "network.csv")
    assert main(["plot", str(tmp_path), f"--time={at(0).isoformat()}", "--station=WEST"]) == 0
    assert {path.stem for path in (tmp_path / "plots").iterdir()} == {
        "map",
        "station_WEST",
        "alerts",
        "health",
    }


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--station NONE", "no estimate of station 'NONE'"),
        ("--time 2001-01-01", "the results begin later"),
        ("--height 20000", "heights run from 0 to 10000 m"),
        ("--section 40 0 41 1", "cross the field"),
        ("--outline absent.json", "absent.json: No such file"),
    ],
)
def test_an_impossible_choice_is_explained(folder, tmp_path, capsys, options, cause):
    assert main(["plot", f"{folder}/out", f"--out={tmp_path}", *options.split()]) == 2
    assert cause in capsys.readouterr().err


def test_a_damaged_table_is_named_with_its_line(folder, tmp_path, capsys):
    lines = (folder / "out" / "stations.csv").read_bytes().splitlines()
    (tmp_path / "stations.csv").write_bytes(b"\n".join([*lines[:2], lines[2][:45]]))
    assert main(["plot", str(tmp_path)]) == 1
    assert "stations.csv:3: " in capsys.readouterr().err


def test_without_matplotlib_the_error_names_the_extra(folder, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert main(["plot", f"{folder}/out"]) == 2
    assert "'.[plot]'" in capsys.readouterr().err


def test_the_maps_have_fijis_coast_on_both_sides_of_180_degrees(drawn):
    for axes in (drawn["map"].axes[0], drawn["slice"].axes[0]):
        (lines,) = (one for one in axes.collections if isinstance(one, LineCollection))
        points = np.concatenate(lines.get_segments())
        for savusavu_or_taveuni in ((179.33, -16.79), (180.13, -16.69)):
            assert np.hypot(*(points - savusavu_or_taveuni).T).min() < 0.05


def test_a_scale_of_very_dry_air_starts_at_zero():
    scale = span(np.array([0.5, 1.0]), least=4)
    assert (scale.vmin, scale.vmax) == (0, 4)

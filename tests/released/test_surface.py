"""A program written against a release keeps working."""

import re
from pathlib import Path

import netCDF4
import pytest

from tests.released.surface import surface
from tropostream.cli.main import main

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.txt"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def released_lines(release):
    return set((release / "surface.txt").read_text().splitlines())


@each_release
def test_every_name_flag_key_route_and_metric_still_exists(release):
    offered = {line for line in released_lines(release) if not line.startswith("required ")}
    assert len(offered) > 500
    assert offered - set(surface()) == set()


@each_release
def test_nothing_that_was_released_asks_for_more(release):
    released = released_lines(release)
    demands = [re.fullmatch("required (.*) takes .*", line) for line in set(surface()) - released]
    assert [demand[0] for demand in demands if demand and demand[1] in released] == []


@each_release
def test_replay_writes_the_released_columns_and_variables(release, tmp_path):
    inputs = str(release / "tropostream.toml"), str(release / "messages.jsonl.gz")
    assert main(["replay", "--out", str(tmp_path), "--config", *inputs]) == 0
    for table in (release / "replay").glob("*.csv"):
        then, now = (path.read_text().splitlines()[0].split(",") for path in (table, tmp_path / table.name))
        assert now[: len(then)] == then
    with netCDF4.Dataset(release / "replay/field.nc") as then, netCDF4.Dataset(tmp_path / "field.nc") as now:
        for name, variable in then.variables.items():
            assert (now[name].dimensions, now[name].units) == (variable.dimensions, variable.units)

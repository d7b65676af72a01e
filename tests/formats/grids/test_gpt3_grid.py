from datetime import UTC, datetime

import numpy as np
import pytest

from tropostream.estimation.background.gpt3 import Gpt3
from tropostream.formats.grids.gpt3_grid import read_gpt3
from tropostream.records.errors import ConfigError


@pytest.fixture(scope="module")
def gpt3(data):
    return Gpt3(read_gpt3(data / "grids" / "gpt3_5.grd"), datetime(2012, 8, 2, tzinfo=UTC))


def test_vienna_matches_the_values_in_orekits_tests(gpt3, data):
    table = np.loadtxt(data / "grids" / "gpt3_5.grd", comments="%")
    cells = table[np.isin(table[:, 0], (47.5, 52.5)) & np.isin(table[:, 1], (12.5, 17.5))]
    weights = (1 - np.abs(cells[:, 0] - 48.2) / 5) * (1 - np.abs(cells[:, 1] - 16.37) / 5)
    undulation_m, ground_m = weights @ cells[:, 22:24]
    pressure, temperature, vapour = gpt3.air(156 - undulation_m, 48.2, 16.37)
    assert (pressure, temperature - 273.15, vapour) == pytest.approx((1002.577, 22.060, 16.677), abs=0.06)
    assert gpt3.mean_temperature(ground_m, 48.2, 16.37) == pytest.approx(281.065, abs=0.06)


def test_the_air_is_plausible_from_pole_to_pole_and_up_to_20_km(gpt3):
    where = np.ix_(np.linspace(-400, 20_000, 18), np.linspace(-90, 90, 37), np.linspace(-180, 360, 55))
    pressure, temperature, vapour = gpt3.air(*where)
    assert (np.diff(pressure, axis=0) < 0).all()
    assert ((temperature > 180) & (temperature < 330) & (vapour > 0) & (vapour < 50)).all()
    assert pressure[..., 0] == pytest.approx(pressure[..., 36])


@pytest.mark.parametrize("size", [0, 2000, -500])
def test_a_grid_that_is_cut_short_is_refused(data, tmp_path, size):
    (tmp_path / "cut.grd").write_bytes((data / "grids" / "gpt3_5.grd").read_bytes()[:size])
    with pytest.raises(ConfigError, match=r"cut\.grd: not a whole GPT3 grid"):
        read_gpt3(tmp_path / "cut.grd")

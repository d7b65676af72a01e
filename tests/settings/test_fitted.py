"""A calibration file is loaded under the configuration, and the engine uses it."""

import re

import numpy as np
import pytest

from tests.builders import at, lattice, message
from tropostream import load_settings
from tropostream.estimation.engine import Engine
from tropostream.estimation.epochs.grouping import Epoch
from tropostream.formats.grids.backgrounds import Backgrounds
from tropostream.physics.refractivity import wet_refractivity
from tropostream.records.errors import ConfigError

LINE = '[models]\ntm = "line"\n[models.tm_line]\nslope = 0.5\nintercept_k = 135\nsigma_k = 3\n'
PROFILE = "[background.profile]\nheights_msl_m = [0, 9000]\nratio = {}\n"
COVARIANCE = (
    "[field.covariance]\nheights_msl_m = [0, 9000]\nmean_ppm = [20, 1]\nsigma_ppm = [{0}, {0}]\n"
    "correlation = [[1, {1}], [{1}, 1]]\n"
)


@pytest.fixture
def load(tmp_path):
    def loaded(fitted, main=""):
        (tmp_path / "fit.toml").write_text(fitted)
        (tmp_path / "main.toml").write_text(f'stations = "s.csv"\ncalibration = "fit.toml"\n{main}')
        return load_settings(tmp_path / "main.toml")

    return loaded


def field_of(settings):
    stations = lattice(1, 1)
    epoch = Epoch(at(5), (message("zenith", "S0", 5, zwd_m=0.1),))
    return Engine(settings, stations).step(Backgrounds(settings, stations).attach(epoch)).field


def test_the_main_file_wins_key_by_key(load):
    models = load(LINE, "[models.tm_line]\nsigma_k = 5").models
    assert (models.tm, *models.tm_line.line()) == ("line", 0.5, 135, 5)
    assert load(LINE, '[models]\ntm = "bevis"').models.tm == "bevis"


def test_the_environment_can_name_another_calibration(load, tmp_path, monkeypatch):
    (tmp_path / "other.toml").write_text(LINE)
    monkeypatch.setenv("TROPOSTREAM_CALIBRATION", "other.toml")
    assert load("").models.tm == "line"


@pytest.mark.parametrize(
    ("fitted", "main", "complaint"),
    [
        ("[mqtt]", "", "fit.toml: mqtt: a calibration holds only"),
        ("[models", "", "fit.toml: Expected"),
        (LINE + "slop = 1", "", "fit.toml: models.tm_line.slop: unknown key"),
        (LINE, "[models.tm_line]\nsigma_k = -1", "main.toml: models.tm_line.sigma_k"),
        (PROFILE.format([[1]]), "", "fit.toml: background.profile: each row"),
        (COVARIANCE.format(1, 1.5), "", "fit.toml: field.covariance: correlation must be positive"),
    ],
)
def test_a_fault_names_its_own_file(load, fitted, main, complaint):
    with pytest.raises(ConfigError, match=re.escape(complaint)):
        load(fitted, main)


def test_the_profile_scales_the_background_by_season(load):
    plain = field_of(load("")).wet_refractivity_background
    # The first of June lies halfway between the rows of May and June.
    months = [[ratio] * 2 for ratio in (1, 1, 1, 1, 0.4, 0.6, 1, 1, 1, 1, 1, 1)]
    fitted = field_of(load(PROFILE.format(months))).wet_refractivity_background
    np.testing.assert_allclose(fitted, 0.5 * plain, rtol=0.02)


def test_with_gpt3_the_profile_gives_the_humidity_and_gpt3_the_pressure(load, data):
    gpt3 = f"[background]\ngpt3 = '{next((data / 'grids').glob('gpt3*'))}'"
    place = np.array([1000.0]), np.array([47.0]), np.array([19.0])
    both, fitted, grid = (
        Backgrounds(load(*case), lattice(1, 1)).at(at(0)).air(*place)
        for case in ((PROFILE.format([[0.5, 0.5]]), gpt3), (PROFILE.format([[0.5, 0.5]]),), ("", gpt3))
    )
    assert both.pressure_hpa == grid.pressure_hpa != fitted.pressure_hpa
    ppm = [wet_refractivity(air.vapour_hpa, air.temperature_k) for air in (both, fitted)]
    assert ppm[0] == pytest.approx(ppm[1])


def test_the_covariance_reaches_the_filter(load):
    narrow, wide, tied = (
        field_of(
            load(COVARIANCE.format(*case), "[field]\nlearn_mean_profile = false")
        ).wet_refractivity_sigma[0]
        for case in ((1, 0), (4, 0), (4, 0.95))
    )
    assert (narrow < wide / 2).all()
    assert tied.mean() < wide.mean()

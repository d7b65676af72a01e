from datetime import UTC, datetime

import numpy as np
import pytest

from benchmarks import climates
from tropostream.records.estimates import EpochResult, FieldEstimate
from tropostream.studies.simulation.network import random_network
from tropostream.studies.simulation.scoring import Score, Scorer
from tropostream.studies.simulation.simulator import Simulation
from tropostream.studies.simulation.weather import Weather

START = datetime(2025, 6, 21, tzinfo=UTC)


@pytest.mark.parametrize("count", [1, 2, 9])
@pytest.mark.parametrize(("sigma", "coverage"), [(0.8, 0), (1.2, 1)])
def test_a_field_with_a_known_error_gets_that_score(count, sigma, coverage):
    simulation = Simulation(random_network(count, -20, 180, 60), Weather(-20, 180, START))
    axes = np.linspace(0, 9000, 91), np.linspace(-20.5, -19.5, 41), np.linspace(179.5, 180.5, 41)
    height, latitude, longitude = np.meshgrid(*axes, indexing="ij")
    truth = simulation.true_refractivity(latitude, longitude, height, START)
    flat = np.zeros(truth.shape[1:])
    field = FieldEstimate(
        *axes,
        truth + 2,
        np.full_like(truth, sigma),
        truth - 5,
        flat,
        flat,
        flat,
        truth,
        truth,
        flat,
        truth.size,
    )
    score = Scorer(simulation).score(EpochResult(START, (), field, {}))
    assert (score.field_ppm, score.background_ppm) == pytest.approx((2, 5), abs=0.05)
    assert score.field_coverage == coverage


def test_the_fields_error_is_under_half_the_backgrounds():
    score = Score.pooled(climates.scores(interval_s=7200).values())
    assert score.field_ppm < score.background_ppm / 2, score
    assert score.pwv_mm < 1, score
    assert 0.88 <= score.field_coverage <= 0.995, score

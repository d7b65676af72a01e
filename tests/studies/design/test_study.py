from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

from benchmarks.design import contest
from tropostream.estimation.background.climatology import Climatology
from tropostream.estimation.engine import Engine
from tropostream.estimation.network import Network
from tropostream.records.stations import Station
from tropostream.settings import Settings
from tropostream.settings.estimation import EpochSettings, GridSettings
from tropostream.studies.design.campaign import Campaign, untiled_grid
from tropostream.studies.design.coverage import rank, ray_coverage
from tropostream.studies.design.expected import Region, expected_errors
from tropostream.studies.design.information import Information
from tropostream.studies.design.siting import Siting
from tropostream.studies.design.study import study_network
from tropostream.studies.simulation.network import random_network
from tropostream.studies.simulation.simulator import Simulation

START = datetime(2025, 6, 21, tzinfo=UTC)
STATIONS = random_network(6, 47, 19, 200, seed=1)
CANDIDATES = [replace(site, id=f"C{site.id}") for site in random_network(5, 47, 19, 200, seed=2)]


class MeanAir:
    """Sigmas grow with the moisture, so the truth must be as moist as the study takes it to be."""

    def air(self, latitude, longitude, height_msl_m, time_s):
        return Climatology(START).air(height_msl_m, latitude, longitude)


def campaign_of(stations=STATIONS, voxels="trilinear", **choices):
    grid = GridSettings(spacing_km=60, voxels=voxels)
    settings = Settings(stations=Path("unused"), epochs=EpochSettings(interval_s=900), grid=grid)
    return Campaign(settings, untiled_grid(settings, stations), START, hours=1, **choices)


@pytest.mark.parametrize(
    ("kind", "voxels"), [("slants", "trilinear"), ("zenith", "trilinear"), ("slants", "constant")]
)
def test_the_expected_error_is_what_the_engine_publishes(kind, voxels):
    campaign = campaign_of(kind=kind, voxels=voxels)
    expected = expected_errors(campaign, Region(campaign.grid, STATIONS), STATIONS).published
    engine = Engine(campaign.settings, STATIONS)
    simulation = Simulation(STATIONS, MeanAir(), kind=kind, met_interval_s=900)
    *_, last = map(engine.step, simulation.epochs(START - timedelta(seconds=900), 1, 900))
    assert expected.wet_refractivity_sigma == pytest.approx(last.field.wet_refractivity_sigma, rel=0.03)
    assert expected.pwv_sigma_mm == pytest.approx(last.field.pwv_sigma_mm, rel=0.03)


def test_losses_follow_the_filter_run_without_each_station():
    campaign = campaign_of()
    study, region = study_network(campaign, STATIONS), Region(campaign.grid, STATIONS)
    without = [expected_errors(campaign, region, [s for s in STATIONS if s != lost]) for lost in STATIONS]
    field_pct = [100 * (one.field_ppm / study.now.field_ppm - 1) for one in without]
    pwv_pct = [100 * (one.pwv_mm / study.now.pwv_mm - 1) for one in without]
    assert study.loss_pct["field"] == pytest.approx(field_pct, rel=0.25)
    assert study.loss_pct["pwv"] == pytest.approx(pwv_pct, rel=0.25)
    assert study.ranking[0] == np.argmax(pwv_pct)


@pytest.mark.parametrize("goal", ["pwv", "field"])
def test_low_rank_updates_choose_as_solving_afresh_does(goal):
    campaign = campaign_of(kind="zenith")
    information, chosen = Information(campaign, Region(campaign.grid, STATIONS)), list(STATIONS)
    for proposal in islice(Siting(information, STATIONS).propose(CANDIDATES, goal), 3):
        before = Siting(information, chosen).variance(goal)
        after = {s: Siting(information, [*chosen, s]).variance(goal) for s in CANDIDATES if s not in chosen}
        assert proposal.site == min(after, key=after.get)
        assert proposal.gain_pct == pytest.approx(100 * (1 - np.sqrt(after[proposal.site] / before)))
        chosen.append(proposal.site)


def test_degrees_of_freedom_are_those_of_the_signals_eigenvalues():
    campaign = campaign_of()
    information = Information(campaign, Region(campaign.grid, STATIONS))
    operator = information.observe(STATIONS)[0].toarray()
    signal = np.linalg.eigvalsh(operator @ information.prior.among(np.arange(operator.shape[1])) @ operator.T)
    total = np.sum(signal / (1 + signal))  # Rodgers 2000; it includes the network's three errors
    assert total - 3 < Siting(information, STATIONS).level_freedom().sum() <= total
    assert total > len(STATIONS)


def test_a_twin_makes_the_costliest_loss_cheap():
    alone = study_network(campaign_of(), STATIONS)
    first = alone.ranking[0]
    loss_pct = study_network(campaign_of(), [*STATIONS, replace(STATIONS[first], id="TWIN")]).loss_pct["pwv"]
    assert loss_pct[first] == pytest.approx(loss_pct[-1])
    assert loss_pct[first] < alone.loss_pct["pwv"][first] / 3


def test_a_satellite_overhead_covers_one_column():
    station = Station("A", 0, 0, 0, 0)
    bounds = GridSettings(south=-0.75, north=0.75, west=-0.75, east=0.75, spacing_km=55)
    settings = Settings(stations=Path("unused"), grid=bounds)
    overhead = np.array([[2.6e7], [0], [0]])
    campaign = Campaign(settings, untiled_grid(settings, [station]), START, 1, lambda _: overhead)
    coverage = ray_coverage(campaign, Network([station]))
    assert (coverage.rays_per_epoch, coverage.epoch_rank, coverage.rank) == (1, 1, 1)
    assert (coverage.crossings == [[0, 0, 0], [0, 1, 0], [0, 0, 0]]).all()


def test_rank_is_that_of_a_product_of_thin_factors():
    random = np.random.default_rng(0)
    assert rank(sparse.csr_array(random.normal(size=(60, 17)) @ random.normal(size=(17, 40)))) == 17


def test_proposed_sites_beat_random_ones_in_the_closed_loop():
    pwv_mm = np.array([contest(seed, draws=2, hours=1.5, existing=5) for seed in (100, 101, 102)])[..., 0]
    assert pwv_mm[:, 1].mean() < pwv_mm[:, 2:].mean() < pwv_mm[:, 0].mean()

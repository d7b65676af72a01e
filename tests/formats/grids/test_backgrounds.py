import gc

import netCDF4
import numpy as np
import pytest

from tests.builders import at, lattice, settings
from tests.model_files import write_levels
from tropostream.estimation.background.climatology import Climatology
from tropostream.estimation.background.model_frame import Frame
from tropostream.formats.grids.backgrounds import Backgrounds, with_backgrounds
from tropostream.records.errors import ConfigError, TropostreamError
from tropostream.service.checks import check_backgrounds

HERE = 1000.0, 47.2, 19.3


@pytest.fixture
def source(tmp_path):
    return Backgrounds(settings(background={"models": tmp_path}), lattice())


def kelvin(source, hours):
    return float(source.at(at(60 * hours)).air(*HERE).temperature_k)


@pytest.mark.parametrize("old", [False, True])
def test_an_isothermal_model_gives_the_barometric_formula_and_its_own_tm(source, tmp_path, old):
    write_levels(tmp_path / "any name", old=old)
    background = source.at(at(0))
    assert background.air(*HERE).pressure_hpa == pytest.approx(1000 * np.exp(-9807 / 287.05 / 280), abs=0.05)
    assert background.mean_temperature(*HERE) == pytest.approx(280, abs=0.05)
    assert (background.skill.name, background.notice) == ("model", None)


def test_a_new_file_is_picked_up_and_interpolated_to(source, tmp_path):
    write_levels(tmp_path / "a.nc")
    assert kelvin(source, 1) == pytest.approx(280)
    write_levels(tmp_path / "b.nc", 4, 288)
    assert kelvin(source, 1) == pytest.approx(282)


def test_the_later_run_wins_whichever_arrived_last(source, tmp_path):
    write_levels(tmp_path / "b.nc", 0, 270, run_hours=-12)
    assert kelvin(source, 0) == pytest.approx(270)
    write_levels(tmp_path / "a.nc", 0, 275, run_hours=-6)
    write_levels(tmp_path / "c.nc", 0, 265, run_hours=-18)
    assert kelvin(source, 0) == pytest.approx(275)


def test_a_stale_model_fades_to_the_climatology_with_a_notice(source, tmp_path):
    write_levels(tmp_path / "a.nc", 0, 260)
    hours = np.arange(0, 7, 0.25)
    series = [kelvin(source, hour) for hour in hours]
    assert series[0] == pytest.approx(260)
    assert series[-1] == Climatology(at(60 * hours[-1])).air(*HERE).temperature_k
    assert np.abs(np.diff(series)).max() < 3
    sigmas = [source.at(at(60 * hour)).skill.pressure_sigma_hpa for hour in hours]
    assert sigmas == sorted(sigmas)
    assert "stale: its last time is 2024-06-01T00:00:00Z, so climatology" in source.at(at(400)).notice


@pytest.mark.parametrize("old", [False, True])
def test_a_half_written_file_is_skipped_until_it_is_whole(source, tmp_path, old):
    write_levels(tmp_path / "a.nc")
    whole = write_levels(tmp_path / "b.nc", 2, 290, old=old).read_bytes()
    (tmp_path / "b.nc").write_bytes(whole[:-900])
    assert kelvin(source, 1) == pytest.approx(280)
    assert "b.nc" in source.at(at(60)).notice
    (tmp_path / "b.nc").write_bytes(whole)
    assert (kelvin(source, 1), source.at(at(60)).notice) == (pytest.approx(285), None)


def test_an_earlier_run_stands_in_for_one_with_impossible_values(source, tmp_path):
    write_levels(tmp_path / "a.nc", run_hours=-6)
    with netCDF4.Dataset(write_levels(tmp_path / "b.nc", 0, 290), "a") as dataset:
        dataset["z"][:] = dataset["z"][:] / 9.81
    for minutes in range(15):
        assert "b.nc: the heights do not fit" in source.at(at(minutes)).notice
    assert kelvin(source, 0) == pytest.approx(280)


def test_levels_masked_under_the_ground_are_filled_from_above(source, tmp_path):
    with netCDF4.Dataset(write_levels(tmp_path / "a.nc"), "a") as dataset:
        dataset["t"][0, -1] = np.ma.masked
    assert source.at(at(0)).air(0.0, 47.0, 19.0).pressure_hpa == pytest.approx(1000, abs=1)


@pytest.mark.parametrize(
    ("west", "notice"), [(100, "does not cover"), (22, "does not cover"), (19.4, "only some")]
)
def test_a_model_that_misses_stations_gets_a_notice_and_no_credit(source, tmp_path, west, notice):
    write_levels(tmp_path / "a.nc", axes=(np.arange(44.0, 51), west + np.arange(5.0)))
    background = source.at(at(0))
    assert notice in background.notice
    assert background.skill.pressure_sigma_hpa == Climatology(at(0)).skill.pressure_sigma_hpa


def test_a_domain_that_covers_the_network_beats_a_newer_nest_that_does_not(source, tmp_path):
    write_levels(tmp_path / "outer.nc", run_hours=-6)
    write_levels(tmp_path / "nest.nc", 0, 290, axes=(np.arange(44.0, 51), 19.4 + np.arange(5.0)))
    assert (kelvin(source, 0), source.at(at(0)).notice) == (pytest.approx(280), None)


def test_the_air_is_finite_everywhere_and_the_fallback_far_away(source, tmp_path):
    write_levels(tmp_path / "a.nc")
    where = np.ix_([-500.0, 0, 9000, 30_000], np.linspace(-90, 90, 39), np.linspace(-180, 360, 82))
    background = source.at(at(0))
    assert np.isfinite([*background.air(*where), background.mean_temperature(*where)]).all()
    assert np.allclose(background.air(0.0, 10.0, 19.0), Climatology(at(0)).air(0.0, 10.0, 19.0))


@pytest.mark.parametrize(
    "longitudes", [np.arange(-180.0, 180), np.arange(0.0, 361), np.r_[170.0:180, -180:-170]], ids=len
)
def test_a_network_across_the_date_line_is_interpolated_across_it(tmp_path, longitudes):
    write_levels(tmp_path / "a.nc", axes=(np.arange(44.0, 51), longitudes), tilt=1)
    source = Backgrounds(settings(background={"models": tmp_path}), lattice(longitude=179.6))
    air = source.at(at(0)).air(1000.0, 47.2, np.array([179.5, 180.25, -179.25]))
    assert air.temperature_k == pytest.approx([279.5, 280.25, 280.75], abs=0.01)


def test_old_frames_are_let_go(source, tmp_path):
    def frames():
        gc.collect()
        return sum(type(thing) is Frame for thing in gc.get_objects())

    before = frames()
    for hour in range(10):
        write_levels(tmp_path / f"{hour}.nc", hour, 270 + hour)
        assert kelvin(source, hour) == pytest.approx(270 + hour)
    assert frames() - before <= 3


def test_a_missing_folder_stops_a_replay_but_not_the_daemon(tmp_path):
    config = settings(background={"models": tmp_path / "gone"})
    assert "gone is not a folder" in Backgrounds(config, lattice()).at(at(0)).notice
    with pytest.raises(ConfigError, match="gone: not a folder"):
        with_backgrounds([], config, lattice())


def test_check_reports_the_models_times_and_names_a_bad_file(tmp_path):
    config = settings(background={"models": tmp_path})
    write_levels(tmp_path / "a.nc")
    assert "from 2024-06-01T00:00:00Z" in check_backgrounds(config, lattice())
    (tmp_path / "b.nc").write_text("<html>Not found</html>")
    with pytest.raises(TropostreamError, match=r"b\.nc: it is neither NetCDF nor GRIB"):
        check_backgrounds(config, lattice())


def test_few_low_levels_widen_the_sigma_of_humidity(source, tmp_path):
    write_levels(tmp_path / "few")
    write_levels(tmp_path / "many", hours=48, hpa=np.arange(300.0, 1001, 50))
    few, many = (source.at(at(60 * hours)).skill.weather_left for hours in (0, 48))
    assert many < few < 1


@pytest.mark.parametrize("apart_h", [3, 6])
def test_the_field_is_not_made_to_start_afresh_between_model_times(source, tmp_path, apart_h):
    """It does whenever `weather_left` changes."""
    for hours in (0, apart_h):
        write_levels(tmp_path / str(hours), hours=hours)
    assert len({source.at(at(minutes)).skill.weather_left for minutes in range(0, 60 * apart_h, 20)}) == 1

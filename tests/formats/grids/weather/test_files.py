"""The readers on real files, against what the models say in variables that the readers do not use."""

import shutil
import sys

import netCDF4
import numpy as np
import pytest

from tests.builders import START
from tropostream.estimation.background.climatology import Climatology
from tropostream.estimation.background.model_frame import Frame
from tropostream.formats.grids.weather.files import ModelFileError, list_slots, read_columns
from tropostream.formats.grids.weather.region import Region
from tropostream.physics.humidity import vapour_density
from tropostream.physics.timescales import rfc3339, utc

ERA5, GRIB = "ERA-5_2018_03_27_T13_00_00.nc", "ERA5_N30_N40_E120_E140_20101017_14.grb"
MEXICO, KATRINA = "wrfout_d01_2010-06-25", "ci_test_file.nc"
EARTH = Region()


@pytest.fixture
def models(data):
    return data / "weather_models"


def read(path, number=0, region=EARTH):
    return read_columns(path, list_slots(path)[number], region)


@pytest.mark.parametrize(
    ("name", "time"),
    [(ERA5, "2018-03-27T13"), (GRIB, "2010-10-17T14"), (MEXICO, "2010-06-25T00"), (KATRINA, "2005-08-28T12")],
)
def test_each_kind_has_its_time_and_is_in_hydrostatic_balance(models, name, time):
    assert rfc3339(utc(list_slots(models / name)[0].valid_s)) == f"{time}:00:00Z"
    columns = read(models / name)
    height, pressure, temperature, vapour = (v[7:23] for v in (columns.height_msl_m, *columns.air))
    virtual = temperature / (1 - 0.378 * vapour / pressure)
    thickness = np.trapezoid(287.05 / 9.8 * virtual, -np.log(pressure), axis=0)
    assert np.ptp(height, axis=0) == pytest.approx(thickness, rel=0.02)


@pytest.mark.parametrize(("name", "number"), [(MEXICO, 0), (KATRINA, 0), (KATRINA, 3)])
def test_pressure_at_the_ground_is_wrfs_own_even_after_the_nest_has_moved(models, name, number):
    with netCDF4.Dataset(models / name) as wrf:
        *where, surface_pa = (np.array(wrf[key][number], float) for key in ("HGT", "XLAT", "XLONG", "PSFC"))
    error_hpa = Frame(read(models / name, number), Climatology(START)).air(*where)[0] - surface_pa / 100
    assert np.sqrt(np.mean(error_hpa**2)) < 0.5


def test_water_in_the_column_is_the_mixing_ratio_times_wrfs_dry_mass(models):
    with netCDF4.Dataset(models / MEXICO) as wrf:
        dry_kg_m2 = -wrf["DNW"][0][:, None, None] * (wrf["MU"][0] + wrf["MUB"][0]) / 9.81
        expected_mm = np.array((wrf["QVAPOR"][0] * dry_kg_m2).sum(axis=0))
    columns = read(models / MEXICO)
    height = columns.ground_msl_m + 15_000 * np.linspace(0, 1, 60)[:, None, None] ** 2
    _, temperature, vapour = Frame(columns, Climatology(START)).air(
        height, columns.latitude, columns.longitude
    )
    water_mm = np.trapezoid(vapour_density(vapour, temperature), height, axis=0) / 1000
    assert water_mm == pytest.approx(expected_mm, rel=0.02)


def test_the_air_goes_on_smoothly_above_a_low_top(models):
    height = np.arange(-400.0, 16_000, 20)
    pressure, temperature, vapour = Frame(read(models / KATRINA), Climatology(START)).air(height, 23.0, -90.0)
    assert np.diff(np.log(pressure)) == pytest.approx(-20 / 29.27 / temperature[1:], rel=0.06)
    assert np.abs(np.diff(temperature)).max() < 0.4
    assert np.abs(np.diff(np.log(vapour))).max() < 0.05


def test_relative_humidity_gives_the_vapour_that_specific_humidity_does(models, tmp_path):
    path = shutil.copyfile(models / ERA5, tmp_path / "relative.nc")
    with netCDF4.Dataset(path, "a") as dataset:
        dataset.renameVariable("q", "x")
    ratio = read(path).air.vapour_hpa[:20] / read(models / ERA5).air.vapour_hpa[:20]
    assert np.median(ratio, axis=(1, 2)) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("name", [ERA5, GRIB, MEXICO, KATRINA])
def test_only_the_region_is_kept(models, name):
    whole = read(models / name)
    latitude, longitude = whole.latitude[12, 12], whole.longitude[12, 12]
    part = read(models / name, region=Region(latitude, longitude, 1, 1))
    assert part.latitude.size < whole.latitude.size / 3
    here = [Frame(c, Climatology(START)).air(2000.0, latitude + 0.1, longitude + 0.1) for c in (whole, part)]
    assert here[0] == pytest.approx(here[1], rel=1e-5)
    assert read(models / name, region=Region(-40, 20, 5, 5)) is None


@pytest.mark.parametrize("name", [ERA5, GRIB, MEXICO, KATRINA])
@pytest.mark.parametrize("size", [0, 5, 300, 200_000, -1000])
def test_a_file_that_is_cut_short_is_refused_by_name(models, tmp_path, name, size):
    (tmp_path / "half").write_bytes((models / name).read_bytes()[:size])
    with pytest.raises(ModelFileError, match="half: "):
        read(tmp_path / "half")


def test_grib_without_its_library_says_what_to_install(models, monkeypatch):
    monkeypatch.setitem(sys.modules, "eccodes", None)
    with pytest.raises(ModelFileError, match=r"\.\[grib\]"):
        list_slots(models / GRIB)


def test_grib_2_reads_as_grib_1_does(models, tmp_path):
    eccodes = pytest.importorskip("eccodes")
    with (models / GRIB).open("rb") as old, (tmp_path / "new").open("wb") as new:
        while message := eccodes.codes_grib_new_from_file(old):
            eccodes.codes_set(message, "edition", 2)
            eccodes.codes_write(message, new)
            eccodes.codes_release(message)
    assert np.allclose(read(tmp_path / "new").air, read(models / GRIB).air, rtol=1e-3)

import csv

import netCDF4
import pytest

from tropostream.cli.main import main
from tropostream.records.errors import ConfigError
from tropostream.records.stations import Station
from tropostream.studies.simulation.model_truth import ModelTruth


def test_a_station_stands_on_the_terrain_and_feels_wrfs_surface_pressure(data):
    path = data / "weather_models" / "wrfout_d01_2010-06-25"
    with netCDF4.Dataset(path) as wrf:
        north, east, ground, pascals = (float(wrf[k][0, 23, 18]) for k in ("XLAT", "XLONG", "HGT", "PSFC"))
    truth = ModelTruth(path)
    (station,) = truth.on_terrain([Station("A", north, east, 40, 0)])
    assert (station.height_msl_m, station.height_m) == pytest.approx((ground, ground + 40), abs=0.1)
    air = truth.air(north, east, station.altitude_m, truth.start.timestamp())
    assert air.pressure_hpa == pytest.approx(pascals / 100, abs=0.3)
    with pytest.raises(ConfigError, match="station B is outside the model"):
        truth.on_terrain([station, Station("B", 47, 19, 0)])


def test_simulate_follows_a_moving_nest_from_its_first_time(data, tmp_path):
    truth = data / "weather_models" / "ci_test_file.nc"
    options = ["--stations", "2", "--hours", "6", "--interval-s", "10800", "--kind", "zenith"]
    assert main(["simulate", "--truth", str(truth), "--out", str(tmp_path), *options]) == 0
    rows = list(csv.DictReader((tmp_path / "truth.csv").read_text().splitlines()))
    assert rows[0]["time"] == "2005-08-28T15:00:00Z"
    assert len({row["pwv_mm"] for row in rows}) == 4
    assert all(40 < float(row["pwv_mm"]) < 90 for row in rows)

"""Made-up GRIB, whose temperature tells each point's latitude."""

import netCDF4
import numpy as np
import pytest

from tests.builders import START
from tropostream.estimation.background.climatology import Climatology
from tropostream.estimation.background.model_frame import Frame
from tropostream.formats.grids.backgrounds import Backgrounds
from tropostream.formats.grids.weather.files import list_slots, read_columns
from tropostream.formats.grids.weather.region import Region
from tropostream.records.stations import Station
from tropostream.settings import Settings

eccodes = pytest.importorskip("eccodes")

CORNER = {
    "Nx": 30,
    "Ny": 20,
    "latitudeOfFirstGridPoint": 35_000_000,
    "longitudeOfFirstGridPoint": 257_000_000,
}
PLANE = CORNER | {"Dx": 50_000_000, "Dy": 50_000_000, "LaD": 40_000_000, "jScansPositively": 1}
LAMBERT = {"gridType": "lambert", **PLANE, "LoV": 262_000_000, "Latin1": 40_000_000, "Latin2": 40_000_000}
POLAR = {"gridType": "polar_stereographic", **PLANE, "orientationOfTheGrid": 262_000_000}


def write(path, grid, kind="isobaricInhPa"):
    with path.open("wb") as file:
        for level, height_m, kelvin in ((1000, 100, 288), (850, 1450, 279), (500, 5570, 252)):
            for name, value in {"gh": height_m, "t": kelvin, "q": 0.001}.items():
                message = eccodes.codes_grib_new_from_samples("regular_ll_pl_grib2")
                keys = {"shapeOfTheEarth": 6, "numberOfDataPoints": 600, "typeOfLevel": kind, "level": level}
                for key, setting in (grid | keys | {"shortName": name, "bitsPerValue": 16}).items():
                    eccodes.codes_set(message, key, setting)
                eccodes.codes_set_values(message, np.full(600, float(value)))
                if name == "t" and grid["jScansPositively"]:
                    eccodes.codes_set_values(
                        message, value + 40 - eccodes.codes_get_array(message, "latitudes")
                    )
                eccodes.codes_write(message, file)
                eccodes.codes_release(message)


def notice(folder, time):
    settings = Settings(stations="s.csv", background={"models": folder})
    return Backgrounds(settings, [Station("A", 39, -97, 100, 100)]).at(time).notice


@pytest.mark.parametrize("grid", [LAMBERT, POLAR])
def test_a_projected_grid_is_cut_to_the_region_and_sampled_in_place(tmp_path, grid):
    write(path := tmp_path / "model", grid)
    (slot,) = list_slots(path)
    columns = read_columns(path, slot, Region(39, -97, 2, 2))
    pressure, temperature, _ = Frame(columns, Climatology(START)).air(100.0, 38.3, -97.4)
    assert (pressure, temperature) == pytest.approx((1000, 289.7), abs=0.05)
    assert columns.latitude.size < 200
    assert read_columns(path, slot, Region(47, 19, 5, 5)) is None


def test_the_notice_opens_with_why_the_needed_file_was_skipped(tmp_path):
    write(path := tmp_path / "model", LAMBERT | {"jScansPositively": 0})
    time = START.fromtimestamp(list_slots(path)[0].valid_s, START.tzinfo)
    assert notice(tmp_path, time).startswith(f"{path}: its lambert grid has its points in an unusual order")


def test_model_levels_are_named_as_the_cause(tmp_path):
    write(path := tmp_path / "model", LAMBERT, "hybrid")
    assert notice(tmp_path, START).startswith(f"{path}: it is on model levels")
    with netCDF4.Dataset(path, "w") as dataset:
        dataset.createDimension("level", 137)
        dataset.createVariable("level", "i4", ("level",))[:] = np.arange(1, 138)
    assert notice(tmp_path, START).startswith(f"{path}: it is on model levels")

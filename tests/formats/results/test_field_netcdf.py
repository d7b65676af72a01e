from dataclasses import fields
from datetime import datetime

import netCDF4
import numpy as np
import pytest

from tropostream.formats.results.field_netcdf import field_writer, read_fields
from tropostream.physics.timescales import utc
from tropostream.records.errors import TropostreamError
from tropostream.records.estimates import FieldEstimate


def field(seed):
    random = np.random.default_rng(seed).random
    axes = np.array([0.0, 1500]), np.array([-20.0, -19, -18]), np.array([178.0, 179, 180, 181])
    volumes, maps = random((5, 2, 3, 4)), random((3, 3, 4))
    return FieldEstimate(*axes, *volumes[:3], np.ones((3, 4)), *maps[:2], *volumes[3:], maps[2], 99)


@pytest.fixture
def path(tmp_path):
    with field_writer(tmp_path / "field.nc") as write:
        write(utc(0), field(0))
        write(utc(3600), field(1))
    return tmp_path / "field.nc"


def test_every_part_of_a_field_reads_back(path):
    times, stored = zip(*read_fields(path), strict=True)
    assert times == (utc(0), utc(3600))
    for part in fields(FieldEstimate):
        written = getattr(field(1), part.name)
        assert getattr(stored[1], part.name) == (
            None if written is None else pytest.approx(written, rel=1e-6)
        )


def test_the_file_keeps_the_contract(path):
    with netCDF4.Dataset(path) as dataset:
        assert (dataset.state_size, dataset.tropostream_format_version) == (99, 1)
        for suffix in ("", "_sigma", "_background"):
            volume = dataset[f"wet_refractivity{suffix}"]
            assert (volume.dimensions, volume.units) == (("time", "height", "latitude", "longitude"), "ppm")
            assert volume.filters()["zlib"]
        time = netCDF4.num2date(dataset["time"][1], dataset["time"].units, only_use_cftime_datetimes=False)
        assert time == datetime.fromisoformat("1970-01-01T01:00")


def test_a_failure_keeps_the_earlier_file(path):
    before = path.read_bytes()
    with pytest.raises(KeyboardInterrupt), field_writer(path) as write:
        write(utc(0), field(2))
        raise KeyboardInterrupt
    assert (path.read_bytes(), list(path.parent.iterdir())) == (before, [path])


def test_a_later_version_is_refused(path):
    with netCDF4.Dataset(path, "a") as dataset:
        dataset.tropostream_format_version = 2
    with pytest.raises(TropostreamError, match="needs a newer tropostream"):
        next(read_fields(path))

import csv
import gzip
import shutil
from datetime import datetime

import netCDF4
import numpy as np
import pytest

from tests.formats.reading import values
from tropostream.cli.main import main
from tropostream.formats.observations.suominet import read_rows
from tropostream.formats.station_list import read_stations
from tropostream.formats.text.source import Source

REAL = "formats/suominet/CsuPWVh_2012.146.00.00.0060_nc"


def read(path):
    faults = []
    return list(read_rows(Source(path, faults.append))), [fault.cause for fault in faults]


def changed(data, folder, change):
    shutil.copyfile(data / REAL, folder / "copy")
    with netCDF4.Dataset(folder / "copy", "a") as dataset:
        dataset.set_auto_mask(False)
        change(dataset)
    return read(folder / "copy")


def test_a_real_file_gives_delays_readings_and_places(data, tmp_path):
    (tmp_path / "packed").write_bytes(gzip.compress((data / REAL).read_bytes()))
    rows, faults = read(tmp_path / "packed")
    assert not faults and sum(message.is_delay for row in rows for message in row.messages) == 807
    assert (rows[0].time.isoformat(), rows[0].pwv_mm) == ("2012-05-25T00:15:00+00:00", 28.6)
    assert list(map(values, rows[0].messages)) == [
        {"ztd_m": 2.4713, "sigma_m": 0.00064},
        {"pressure_hpa": 1008.1, "temperature_c": 28, "humidity_pct": 58.2},
    ]
    assert (rows[1].pwv_mm, *map(values, rows[1].messages)) == (None, {"ztd_m": 2.267, "sigma_m": 0.00512})
    tucson = next(station for station in read_stations(data / REAL) if station.id == "SA46")
    assert tucson.height_msl_m == pytest.approx(762.8, abs=0.1)
    assert tucson.height_m == pytest.approx(733.2, abs=1)


def test_our_water_agrees_with_the_files_own(data, tmp_path):
    """The thermometers of HKLO in Oklahoma and SA60 in Colorado read 2 °C and −36 °C, late in May."""
    config = tmp_path / "c.toml"
    config.write_text(f'stations = "{data / REAL}"\ngrid.enabled = false\nepochs.interval_s = 900')
    assert main(["replay", "--config", str(config), "--out", str(tmp_path / "out"), str(data / REAL)]) == 0
    rows = list(csv.DictReader((tmp_path / "out/stations.csv").read_text().splitlines()))
    ours_mm = {(row["station"], datetime.fromisoformat(row["time"])): float(row["pwv_mm"]) for row in rows}
    errors_mm = np.array(
        [
            ours_mm[row.messages[0].station, row.time] - row.pwv_mm
            for row in read(data / REAL)[0]
            if row.pwv_mm is not None
        ]
    )
    assert len(errors_mm) == 771 and np.sqrt(np.mean(errors_mm**2)) < 0.4 and abs(errors_mm).max() < 1
    assert {row["station"] for row in rows if "temperature_apart" in row["quality"]} == {"HKLO", "SA60"}


def test_water_that_contradicts_the_delay_is_doubted(data, tmp_path):
    rows, (fault,) = changed(data, tmp_path, lambda dataset: dataset["pwv"].__setitem__((0, 0), 58.6))
    assert fault.startswith("1LSU: PWV 58.6 mm") and rows[0].messages[0].payload.doubt


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda dataset: dataset.setncattr("start_date", "2012.147.00.15.00"), "start_date is 2012-05-26"),
        (lambda dataset: dataset["total_delay"].setncattr("units", "feet"), "total_delay is not used"),
    ],
)
def test_an_unclear_time_or_unit_is_not_guessed(data, tmp_path, change, cause):
    rows, (fault,) = changed(data, tmp_path, change)
    assert fault.startswith(cause) and not any(message.is_delay for row in rows for message in row.messages)


@pytest.mark.parametrize("size", [2000, 30_000, 55_000])
def test_a_file_that_is_cut_off_gives_no_zeros(data, tmp_path, size):
    (tmp_path / "cut").write_bytes((data / REAL).read_bytes()[:size])
    rows, (fault,) = read(tmp_path / "cut")
    assert not rows and "cut off" in fault

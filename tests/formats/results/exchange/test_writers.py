import netCDF4
import pytest

from tests.exported import ESTIMATES, STATIONS, TIMES, export, series
from tropostream.formats.observations.reader import read_messages
from tropostream.formats.observations.registry import recognise
from tropostream.formats.results.exchange.writers import require_writers
from tropostream.formats.text.source import Source
from tropostream.records.errors import ConfigError
from tropostream.records.stations import Station

each_format = pytest.mark.parametrize("name", ["sinex", "cost716", "bufr"])


@each_format
def test_trusted_rows_come_back_and_distrusted_values_do_not(tmp_path, name):
    messages = list(read_messages(export(tmp_path, name), pytest.fail))
    delays = [(m.station, m.time, m.payload.ztd_m, m.payload.gradient_east_m) for m in messages if m.is_delay]
    assert delays == [
        ("ROOF", TIMES[0], 2.4001, -0.00025),
        ("ROOF", TIMES[2], 2.4023, None),
        ("HILL", TIMES[0], 2.05, -0.00025),
    ]
    roof, hill = (m.payload for m in messages if not m.is_delay)
    assert (roof.pressure_hpa, roof.temperature_c, roof.humidity_pct) == (999.9, 10.05, 71)
    # The antenna is 10 m above the barometer, and the scale height is 8.4 km.
    assert (hill.pressure_hpa, hill.temperature_c) == (pytest.approx(900 * (1 - 10 / 8430), abs=0.06), None)


@each_format
def test_the_coordinates_come_back(tmp_path, name):
    source = Source(export(tmp_path, name))
    found = {s.id: (s.latitude, s.longitude, s.height_msl_m) for s in recognise(source).stations(source)}
    assert found == {
        s.id: pytest.approx((s.latitude, s.longitude, s.height_msl_m), abs=1e-3) for s in STATIONS
    }


@each_format
def test_no_trusted_row_gives_no_file(tmp_path, name):
    assert not export(tmp_path, name, estimates=ESTIMATES[1:2]).exists()


def test_ids_that_do_not_fit_get_distinct_codes():
    ids = ["ROOF00HUN", "ROOF", "HILL00HUN", "HILL01HUN", "é 1"]
    codes = series([Station(name, 47, 19, 100) for name in ids]).codes(4)
    assert (codes["ROOF"], codes["HILL00HUN"], codes["é 1"]) == ("ROOF", "HILL", "__1")
    assert len({code for code in codes.values() if len(code) <= 4}) == len(ids)


def test_netcdf_says_why_a_value_is_missing(tmp_path):
    with netCDF4.Dataset(export(tmp_path, "netcdf")) as dataset:
        assert list(dataset["station_id"][:]) == ["ROOF", "HILL"]
        assert dataset["quality"][:].tolist() == [[0, 2, 1], [0, None, None]]
        assert dataset["ztd"][0].tolist() == [pytest.approx(2400.1), None, pytest.approx(2402.3)]
        assert dataset["time"][:].tolist() == [time.timestamp() for time in TIMES]


def test_an_unknown_format_is_refused_with_the_choices():
    with pytest.raises(ConfigError, match=r"'cost'.*cost716"):
        require_writers(["cost"])

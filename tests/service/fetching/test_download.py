"""One model time, from a loopback server through the real client."""

from datetime import UTC, datetime

import eccodes
import netCDF4
import numpy as np
import pytest

from tests.open_data import forecast, kelvin
from tests.servers import free_port
from tropostream.formats.grids.weather.contents import Slot
from tropostream.formats.grids.weather.files import list_slots, read_columns
from tropostream.formats.grids.weather.region import Region
from tropostream.service.fetching import download

HOUR_S = 3600
NOON_S = int(datetime(2026, 6, 1, 12, tzinfo=UTC).timestamp())
HUNGARY = Region(47, 19, 6, 8)


def fetch(url, folder, region=HUNGARY, limit_s=60):
    return download.download(url, NOON_S, region, folder / "cut.nc", now_s=NOON_S, limit_s=limit_s)


def assert_is_the_served_air(columns, region):
    assert np.abs((columns.longitude - region.longitude + 180) % 360 - 180).max() <= region.east_deg
    assert columns.longitude.shape[1] >= region.east_deg
    expected_k = kelvin(columns.latitude, columns.longitude)
    assert columns.air.temperature_k[2] == pytest.approx(expected_k, abs=0.01)
    assert columns.height_msl_m[2] == pytest.approx(29.27 * expected_k * np.log(1000 / 850), rel=0.004)
    assert columns.air.vapour_hpa[0] == pytest.approx(1000 * 0.004 / 0.622, rel=0.004)


@pytest.mark.parametrize("longitude", [19, 0, -100, 180])
def test_the_grib_reader_takes_the_servers_own_files(tmp_path, longitude):
    (path := tmp_path / "whole.grib2").write_bytes(data := forecast("20260601", 0, 12)[0])
    second = forecast("20260601", 0, 12)[1][2]
    message = eccodes.codes_new_from_message(data[second["_offset"] :][: second["_length"]])
    assert eccodes.codes_get(message, "packingType") == "grid_ccsds"
    assert eccodes.codes_get(message, "longitudeOfFirstGridPoint") == 180_000_000
    (slot,) = list_slots(path)
    assert slot == Slot(NOON_S, NOON_S - 12 * HOUR_S, 0)
    region = Region(-20, longitude, 6, 8)
    assert_is_the_served_air(read_columns(path, slot, region), region)


@pytest.mark.parametrize(
    ("region", "trouble", "lead_h"), [(HUNGARY, None, 12), (Region(-17, 180, 6, 8), "partial", 18)]
)
async def test_the_newest_whole_run_is_cut_to_the_region(tmp_path, server, region, trouble, lead_h):
    server.newest_s, server.trouble = NOON_S - 12 * HOUR_S, trouble
    assert await fetch(server.url, tmp_path, region) == NOON_S - lead_h * HOUR_S
    assert server.paths[0] == "/forecasts/20260601/06z/ifs/0p25/oper/20260601060000-6h-oper-fc.index"
    assert {name for name, _ in server.sent} == {"gh", "t", "q"}
    assert min(hpa for _, hpa in server.sent) == 100

    (path,) = tmp_path.iterdir()
    (slot,) = list_slots(path)
    assert slot == Slot(NOON_S, NOON_S - lead_h * HOUR_S, 0)
    assert_is_the_served_air(read_columns(path, slot, Region()), region)
    with netCDF4.Dataset(path) as dataset:
        assert "ECMWF" in dataset.attribution and "CC BY 4.0" in dataset.license


@pytest.mark.parametrize(
    ("trouble", "words"),
    [
        ("busy", "503"),
        ("portal", "not JSON Lines"),
        ("no ranges", "byte ranges"),
        ("cut", "IncompleteRead"),
        ("other time", "another time"),
        ("hangs", "does not answer"),
        ("absent", "^Connection refused$"),
    ],
)
async def test_a_bad_server_is_named_and_leaves_no_file(tmp_path, server, monkeypatch, trouble, words):
    server.trouble = trouble
    if trouble == "hangs":
        monkeypatch.setattr(download, "SILENCE_S", 0.2)
    with pytest.raises(download.FetchError, match=words):
        await fetch(f"http://127.0.0.1:{free_port()}" if trouble == "absent" else server.url, tmp_path)
    assert not list(tmp_path.iterdir())


async def test_a_download_has_a_time_limit(tmp_path, server):
    server.trouble = "hangs"
    with pytest.raises(download.FetchError, match="took more than"):
        await fetch(server.url, tmp_path, limit_s=0.3)
    assert not list(tmp_path.iterdir())

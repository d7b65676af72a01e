"""Our files, opened by other projects' readers. These run in an environment of their own: `make interop`."""

import json
import os
import subprocess
from pathlib import Path

import eccodes
import pytest

from tests.exported import export
from tests.service import rig
from tropostream.formats.results.field_netcdf import field_writer
from tropostream.settings import load_settings

pytestmark = pytest.mark.interop
ZTD_MM = [2400.1, 2402.3, 2050.0]


def run(program, *arguments, status=0):
    command = [Path(os.environ["TROPOSTREAM_INTEROP"], "bin", program), *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout


def evaluate(path, preparation, expression):
    script = (
        f"import json, sys; path = sys.argv[1]; {preparation}; print(json.dumps({expression}, default=str))"
    )
    return json.loads(run("python", "-c", script, path).splitlines()[-1])


def test_gnssanalysis_reads_the_sinex(tmp_path):
    found = evaluate(
        export(tmp_path, "sinex"),
        "from gnssanalysis.gn_io.trop import read_tro_solution; t = read_tro_solution(path, 'Bernese')",
        "[list(t.index), t['TROTOT', 'VAL'].tolist(), t['TGETOT', 'VAL'].tolist()]",
    )
    assert found[0][1] == ["ROOF", "2024-03-01 00:05:00"]
    assert (found[1], found[2][0]) == (pytest.approx(ZTD_MM), -0.25)


def test_midgard_reads_the_cost_716(tmp_path):
    path = export(tmp_path, "cost716")
    found = evaluate(
        path, "from midgard import parsers; p = parsers.parse_file('cost', path)", "[p.data, p.meta]"
    )
    data, meta = found
    # midgard keeps only a station's last header, so of ROOF only the second day.
    assert (data["roof"]["time"], data["hill"]["time"]) == (["2024-03-01 00:05:00"], ["2024-02-29 23:55:00"])
    assert data["roof"]["trop_zenith_total"] + data["roof"]["iwv"] == pytest.approx([2.4023, 18.7])
    assert data["hill"]["trop_gradient_east"] + data["hill"]["pressure"] == pytest.approx([-0.00025, 89_890])
    assert [meta["hill"][key] for key in ("latitude", "longitude", "height_geoid")] == [-33.5, 151.25, 900]


def test_eccodes_and_pybufrkit_read_the_bufr(tmp_path):
    path = export(tmp_path, "bufr")
    handle = eccodes.codes_new_from_message(path.read_bytes())
    eccodes.codes_set(handle, "unpack", 1)
    delays_m = eccodes.codes_get_array(handle, "#1#atmosphericPathDelayInSatelliteSignal")
    eccodes.codes_release(handle)
    assert 1000 * delays_m == pytest.approx(ZTD_MM)
    first, *_ = evaluate(
        path,
        "from pybufrkit.decoder import Decoder; m = Decoder().process(open(path, 'rb').read())",
        "m.template_data.value.decoded_values_all_subsets",
    )
    assert first[1:14] == pytest.approx([2024, 2, 29, 23, 55, 47.25, -19.5, 118, 23, 5, 99_990, 283.2, 71])
    assert (first[20], first[-2]) == pytest.approx((2.4001, 18.7))


def test_the_station_series_follow_cf(tmp_path):
    report = run("compliance-checker", "--test=cf:1.8", "--criteria=strict", export(tmp_path, "netcdf"))
    assert "All tests passed" in report


def test_the_field_follows_cf_but_for_the_name_of_its_height(tmp_path):
    settings = load_settings(rig.configure(tmp_path, "mqtt://127.0.0.1"))
    with field_writer(tmp_path / "field.nc") as write:
        for result in rig.undisturbed(settings, rig.traffic(range(2))):
            write(result.time, result.field)
    # The checker expects a variable called `height` to be above the ground. CF gives names no meaning.
    report = run("compliance-checker", "--test=cf:1.8", tmp_path / "field.nc", status=1)
    assert {line for line in report.splitlines() if line.startswith("* ")} == {
        "* Coordinate variable 'height' should have standard_name='height', found: 'altitude'"
    }

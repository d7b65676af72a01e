"""The recipe for RINEX files, on Debian's rnx2rtkp and real observations."""

import gzip
import os
import re
import subprocess
import sys
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import hatanaka
import numpy as np
import pytest

from tests.builders import small_engine, station_engine
from tests.servers import program, wait_until
from tests.service import rig
from tests.service.folder_rig import journalled, started
from tropostream.estimation.epochs.grouping import group_epochs
from tropostream.formats.observations.processors import rtklib_status
from tropostream.formats.text.source import Source
from tropostream.records.messages import decode
from tropostream.records.quality import is_trusted

RECIPE = Path(__file__).parents[3] / "deploy/rtklib"
PRIDE_ZTD_M = 2.691


def ppp(output, *files):
    program("rnx2rtkp")
    variables = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    return subprocess.run([RECIPE / "ppp", output, *files], capture_output=True, text=True, env=variables)


def read(path):
    source = Source(path)
    return list(rtklib_status.read(source)), next(rtklib_status.stations(source))


def steps(engine, messages):
    return [engine.step(epoch) for epoch in group_epochs(sorted(messages, key=lambda each: each.time), 300)]


def ztds_m(path):
    rows = re.findall(r"^\$TROP,\d+,([\d.]+),6,1,([\d.]+)", path.read_text(), re.M)
    return {float(second): float(ztd_m) for second, ztd_m in rows}


@pytest.fixture
def chichijima(data, antennas, tmp_path):
    names = ["ccj22100.21o", "fitted.nav", "orbits.sp3", "clocks.clk"]
    for name in names:
        (tmp_path / name).write_bytes(
            gzip.decompress((data / f"receivers/chichijima/{name}.gz").read_bytes())
        )
    return [*(tmp_path / name for name in names), antennas]


@pytest.fixture(scope="module")
def esbjerg(data, antennas, tmp_path_factory):
    """The day in one run, from the files as they are downloaded."""
    output = tmp_path_factory.mktemp("delays") / "ESBC_2020177.stat"
    done = ppp(output, *(data / "receivers/esbjerg").iterdir(), antennas)
    assert "2880 of 2880 epochs" in done.stdout, done.stderr
    return output


@pytest.fixture(scope="module")
def interrupted(data, antennas, tmp_path_factory):
    """The hours from 10 to 16 in three runs: two starts without a pause, and a gap of 20 minutes in one."""
    folder, day = tmp_path_factory.mktemp("interrupted"), data / "receivers/esbjerg"
    header, *epochs = hatanaka.decompress(next(day.glob("*.crx.gz"))).split(b"\n>")
    runs = [epochs[1200:1440], epochs[1440:1560] + epochs[1600:1685], epochs[1685:1920]]
    for number, run in enumerate(runs):
        (folder / "part.rnx").write_bytes(b"\n>".join([header, *run]) + b"\n")
        products = [path for path in day.iterdir() if "crx" not in path.name]
        assert not ppp(folder / f"ESBC_{number}.stat", folder / "part.rnx", *products, antennas).returncode
    return [message for path in sorted(folder.glob("*.stat")) for message in read(path)[0]]


def test_the_configuration_alone_ends_near_pride_and_needs_its_antenna_file(chichijima, tmp_path):
    call = [program("rnx2rtkp"), "-k", RECIPE / "ppp.conf", "-o", "CCJ2.pos", *chichijima[:4]]
    without = subprocess.run(call, cwd=tmp_path, capture_output=True, text=True)
    assert without.returncode and "antennas.atx" in without.stderr
    (tmp_path / "antennas.atx").symlink_to(chichijima[4])
    subprocess.run(call, cwd=tmp_path, capture_output=True, check=True)
    assert list(ztds_m(tmp_path / "CCJ2.pos.stat").values())[-1] == pytest.approx(PRIDE_ZTD_M, abs=0.015)


def test_what_is_published_while_the_solution_converges_is_flagged_or_within_its_sigma(chichijima, tmp_path):
    assert not ppp(tmp_path / "CCJ2.stat", *chichijima).returncode
    messages, station = read(tmp_path / "CCJ2.stat")
    results = steps(station_engine([station]), messages)
    rows = [result.stations[0] for result in results]
    trusted = [row for row in rows if is_trusted(row.quality)]
    assert max(abs(row.ztd_mm - 1000 * PRIDE_ZTD_M) for row in rows) > 50
    assert len(trusted) >= 5 and not any(result.alerts for result in results)
    assert all(abs(row.ztd_mm - 1000 * PRIDE_ZTD_M) < 25 for row in trusted)
    assert all(abs(row.ztd_mm - 1000 * PRIDE_ZTD_M) < 2.5 * row.zwd_sigma_mm for row in rows)


@pytest.mark.parametrize(
    ("place", "old", "new", "cause"),
    [
        (0, "TRM59800.00 ", "UNHEARD_OF  ", 'no calibration of the antenna "UNHEARD_OF'),
        (2, "+   54", "+  118", "100 satellites"),
        (2, "*  2021", "*  2019", "no epoch was solved"),
        (3, " 2021 ", " 2019 ", "clock files do not cover"),
        (3, "RINEX VERSION", "", "clocks.clk: not RINEX"),
        (1, None, None, "no navigation file"),
        (3, None, None, "no clock file"),
        (4, None, None, "no ANTEX antenna file"),
    ],
)
def test_what_rtklib_would_pass_over_is_an_error(chichijima, tmp_path, place, old, new, cause):
    path = chichijima[place] if old else chichijima.pop(place)
    if old:
        path.write_text(path.read_text().replace(old, new))
    done = ppp(tmp_path / "CCJ2.stat", *chichijima)
    assert done.returncode == 1 and cause in done.stderr
    assert not list(tmp_path.glob("CCJ2*"))


def test_clocks_with_the_wide_names_of_version_3_04_give_the_same_delays(chichijima, tmp_path):
    (tmp_path / "antennas.atx").symlink_to(chichijima[4])
    call = [program("rnx2rtkp"), "-k", RECIPE / "ppp.conf", "-o", "CCJ2.pos", *chichijima[:4]]
    subprocess.run(call, cwd=tmp_path, capture_output=True, check=True)
    records = re.findall(r"^(AS .{4})(.*\n)", chichijima[3].read_text(), re.M)
    header = f"{'3.04':21}{'C':21}{'M':23}RINEX VERSION / TYPE\n{'':65}END OF HEADER\n"
    chichijima[3].write_text(header + "".join(f"{name}     {rest}" for name, rest in records))
    assert not ppp(tmp_path / "CCJ2.stat", *chichijima).returncode
    assert ztds_m(tmp_path / "CCJ2.stat") == ztds_m(tmp_path / "CCJ2.pos.stat")


def test_a_forgotten_output_name_does_not_cost_an_input(chichijima):
    before = chichijima[0].read_bytes()
    assert "name the output first" in ppp(*chichijima).stderr
    assert chichijima[0].read_bytes() == before


def test_a_day_goes_from_rinex_to_influxdb(esbjerg, influxdb, tmp_path, monkeypatch):
    monkeypatch.setitem(rig.ENVIRONMENT, "TROPOSTREAM_INFLUXDB__URL", influxdb.url)
    monkeypatch.setitem(rig.ENVIRONMENT, "TROPOSTREAM_INFLUXDB__DATABASE", influxdb.database)
    with started(tmp_path, "--follow", esbjerg.parent) as daemon:
        daemon.url()
        wait_until(lambda: len(influxdb.query("SELECT pwv_mm FROM troposphere")) >= 288, 120)
        rows = influxdb.query("SELECT * FROM troposphere WHERE station = 'ESBC'")
        alerts = influxdb.query("SELECT * FROM alerts WHERE state = 'firing'")
        assert journalled(tmp_path / "state") == {"tropostream/v1/slants/ESBC": 2880}
    # Two rises are weather: a run on Galileo alone has them too. The start and the orbits' end are not.
    assert {(alert["rule"], alert["time"][11:13]) for alert in alerts} <= {("rise", "13"), ("rise", "21")}
    assert [is_trusted(row["quality"]) for row in rows[:288]] == [False] * 3 + [True] * 285
    # The first epoch ends at midnight UTC, which is 18 s into the GPS day.
    theirs_m = list(ztds_m(esbjerg).values())[::10]
    errors_mm = [row["ztd_mm"] - 1000 * ztd_m for row, ztd_m in zip(rows[3:], theirs_m[3:], strict=False)]
    assert np.sqrt(np.mean(np.square(errors_mm))) < 3
    assert np.abs(errors_mm).max() < 15
    # Saastamoinen at sea level leaves 110 to 220 mm of wet delay.
    assert all(15 < row["pwv_mm"] < 36 for row in rows[3:])


def test_restarts_a_gap_and_midnight_raise_no_alert_and_leave_the_field_alone(esbjerg, interrupted):
    """Esbjerg's real slants, amid neighbours that have the undisturbed run's zenith delay."""
    whole, station = read(esbjerg)
    whole = whole[1200:1920]
    around = [
        replace(station, id=f"N{n}", latitude=station.latitude + north, longitude=station.longitude + east)
        for n, (north, east) in enumerate([(0.4, 0), (-0.4, 0), (0, 0.7), (0, -0.7)])
    ]
    neighbours = [
        decode(f"tropostream/v1/zenith/{other.id}", {"time": message.time, "ztd_m": ztd_m})
        for message, ztd_m in list(zip(whole, list(ztds_m(esbjerg).values())[1200:], strict=False))[::10]
        for other in around
    ]

    def run(messages):
        # Twelve hours later, the second run starts at midnight.
        later = [
            replace(each, payload=each.payload.model_copy(update={"time": each.time + timedelta(hours=12)}))
            for each in messages + neighbours
        ]
        return steps(small_engine([station, *around]), later)

    results, undisturbed = run(interrupted), run(whole)
    raised, weather = (
        {(alert.rule, alert.station) for result in each for alert in result.alerts}
        for each in (results, undisturbed)
    )
    assert raised <= weather, raised - weather
    qualities = [row.quality for result in results for row in result.stations if row.station == "ESBC"]
    assert 6 <= sum("unconverged" in each for each in qualities) <= 15
    assert not any("quarantined" in each for each in qualities)
    worst_mm = [
        np.abs(a.field.pwv_mm - b.field.pwv_mm).max() for a, b in zip(results, undisturbed, strict=True)
    ]
    assert max(worst_mm) < 1

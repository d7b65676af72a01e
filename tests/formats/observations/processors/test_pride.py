import gzip
import json
import math
import shutil
from datetime import UTC, datetime
from zipfile import ZipFile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.formats.reading import damaged, values
from tropostream.formats.observations.reader import read_messages
from tropostream.formats.station_list import read_stations
from tropostream.records.errors import ConfigError
from tropostream.records.messages import decode


def header(*lines):
    return "".join(f"{value:60}{label}\n" for value, label in (*lines, ("", "END OF HEADER")))


def ray(satellite, elevation, azimuth, residual_m=0.0, weight="0.10000000D+06"):
    return f"{satellite}{residual_m:10.4f}  0.5000  {weight}  0.5D+01  0{elevation:8.3f}{azimuth:9.3f}\n"


STATION = ("abcd", "STATION")
FIRST, SECOND = (
    "TIM 2024  2  9  0  0  0.0000000  60349      0.00\n",
    "TIM 2024  2  9 12  0  0.0000000  60349  43200.00\n",
)
RUN = {
    "ztd": header(STATION, ("PWC:720", "TROP GRADIENT"), ("ZWDcor", "ZENITH WET DELAY CORRECTION (meter)"))
    + "* Year   Mon   Day  Hour   Min       Sec        ZDD     ZWDini     ZWDcor\n"
    + "  2024     2     9     0     0  0.000000   2.300000   0.080000   0.020000\n"
    + "  2024     2     9    11    60  0.000000   2.300000   0.080000  -0.030000\n",
    "htg": header(STATION, ("HTGCcor", "N-S TROPOSPHERE GRADIENT CORRECTION (meter)"))
    + "  2024  2  9  0  0  0.000000  2024  2  9 12  0  0.000000   0.000400  0.000600  0.000000  0.000000\n"
    + "  2024  2  9 12  0  0.000000  2024  2 10  0  0  0.000000   0.000000  0.000000  0.000000 -0.002000\n",
    "res": header(("Residuals", "COMMENT"), STATION, ("     30.00          LCPC(meter)", "INT / OBS TYPE"))
    + FIRST
    + ray("G01", 90, 0, 0.004)
    + ray("E02", 30, 0)
    + ray("C03", 30, -180)
    + ray("R04", 0, 0, weight="0.00000000D+00")
    + "CST   0.000000000000001  0.10000000D+11    60349      0.00  60349  43200.00 G01 G02\n"
    + SECOND
    + ray("J05", 30, 90)
    + ray("G01", 30, -90),
    "pos": header(STATION, ("Sx", "DIAGONAL COFACTOR OF X COORDINATE"))
    + " abcd  60349.4998        0.00000  6378237.00000        0.00000 0.1E-07 0.1E-07\n",
}


def write(folder, run):
    for kind, text in run.items():
        (folder / f"{kind}_2024040_abcd").write_bytes(text.encode())


def read(folder, *, without=(), **texts):
    write(folder, {kind: text for kind, text in (RUN | texts).items() if kind not in without})
    faults = []
    messages = list(read_messages(folder, faults.append))
    slants, zeniths = ([m for m in messages if m.payload.kind == kind] for kind in ("slants", "zenith"))
    return slants, zeniths, [f"{fault.path.name[:3]}:{fault.line}: {fault.cause}" for fault in faults]


def totals(message):
    return {slant.satellite: slant.total_m for slant in message.payload.slants}


def test_a_delay_is_the_sum_of_its_columns_with_the_gradients_of_its_span(tmp_path):
    _, (first, second), faults = read(tmp_path)
    assert not faults and first.station == "ABCD"
    assert second.time == datetime(2024, 2, 9, 11, 59, 42, tzinfo=UTC)
    assert values(first) == {"ztd_m": 2.4, "zhd_m": 2.3, "gradient_north_m": 0.001, "gradient_east_m": 0}
    assert values(second) == {"ztd_m": 2.35, "zhd_m": 2.3, "gradient_north_m": 0, "gradient_east_m": -0.002}


def test_slants_hold_the_residual_and_the_gradient(tmp_path):
    first, second = map(totals, read(tmp_path)[0])
    assert list(first) == ["G01", "E02", "C03"] and first["G01"] == 2.404
    per_gradient = 2 * math.sqrt(3)  # cosecant times cotangent of 30°
    assert first["E02"] - first["C03"] == pytest.approx(2 * 0.001 * per_gradient, abs=2e-4)
    assert second["G01"] - second["J05"] == pytest.approx(2 * 0.002 * per_gradient, abs=2e-4)


@pytest.mark.parametrize(("kind", "delays"), [("ztd", 0), ("htg", 2)])
def test_a_missing_companion_is_named(tmp_path, kind, delays):
    slants, zeniths, faults = read(tmp_path, without=[kind])
    assert (len(slants), len(zeniths), len(faults)) == (0, delays, 2)
    assert all(f"{kind}_2024040_abcd" in fault for fault in faults)


def test_without_a_position_the_slants_are_wet(tmp_path):
    slants, _, faults = read(tmp_path, without=["pos"])
    assert not faults and slants[0].payload.zhd_m == 2.3
    assert (slants[0].payload.slants[0].wet_m, slants[0].payload.slants[0].total_m) == (0.104, None)


def test_another_stations_file_is_no_companion(tmp_path):
    assert not read(tmp_path, ztd=RUN["ztd"].replace("abcd", "efgh"))[0]


def test_gradients_left_from_an_earlier_run_are_not_used(tmp_path):
    _, zeniths, _ = read(tmp_path, ztd=RUN["ztd"].replace("PWC:720", "NON    "))
    assert values(zeniths[0]) == {"ztd_m": 2.4, "zhd_m": 2.3}


def test_an_early_version_has_the_station_in_its_rows(tmp_path):
    text = header(("Zenith Tropospheric Delay", "COMMENT")) + "".join(
        f"{name} 2024  2  9  0  0  0.000000   2.300000   0.080000   0.020000\n" for name in ("abcd", "efgh")
    )
    _, zeniths, faults = read(tmp_path, without=["htg", "res"], ztd=text)
    assert [message.station for message in zeniths] == ["ABCD", "EFGH"] and not faults


@pytest.mark.parametrize(
    ("kind", "old", "new", "fault", "counts"),
    [
        ("res", SECOND, f"?{SECOND[1:]}", "res:11: neither", [3]),
        ("res", "43200.00\n", "43230.00\n", "res:11: the date and", [3]),
        ("res", "E02", "?02", "res:7: '?02'", [2, 2]),
        ("res", "-90.000\n", "-9", "res:13: the azimuth is cut off", [3, 1]),
        ("ztd", "-0.030000\n", "-0.03", "ztd:7: the file is cut off", [3]),
        ("htg", "0.000600", "********", "htg:4: '********'", [2]),
    ],
)
def test_a_damaged_line_is_named_and_spoils_no_other_epoch(tmp_path, kind, old, new, fault, counts):
    slants, _, faults = read(tmp_path, **{kind: RUN[kind].replace(old, new)})
    assert any(each.startswith(fault) for each in faults), faults
    assert [len(message.payload.slants) for message in slants] == counts


@pytest.mark.parametrize("kind", RUN)
@given(draws=st.data())
def test_what_survives_damage_is_valid(tmp_path_factory, kind, draws):
    folder = tmp_path_factory.getbasetemp() / "pride"
    folder.mkdir(exist_ok=True)
    slants, zeniths, _ = read(folder, **{kind: draws.draw(damaged(RUN[kind]))})
    assert all(decode(message.topic, message.to_json()) == message for message in slants + zeniths)


def test_a_moving_receiver_has_no_place(tmp_path):
    rows = (f"60349 {30 * n:9.2f}   {500.0 * n} 6378237.0 0.0 0.0 90.0 100.0\n" for n in range(9))
    write(tmp_path, {"kin": header(STATION, ("Sod", "SECOND OF DAY")) + "".join(rows)})
    with pytest.raises(ConfigError, match="ABCD: it moves"):
        read_stations(tmp_path / "kin_2024040_abcd")


def test_wuhans_files_give_its_slants_and_its_place(data):
    faults = []
    found = {m.time: m for m in read_messages(data / "wuhan/res_2023002_wuh2.gz", faults.append)}
    with gzip.open(data / "wuhan/slants_2023-01-02.jsonl.gz") as lines:
        expected = [decode(line["topic"], line["payload"]) for line in map(json.loads, lines)]
    assert not faults and len(found) == len(expected) == 2880
    for message in expected:
        ours = totals(found[message.time])
        assert ours.keys() == totals(message).keys()
        for slant in message.payload.slants:
            assert (
                abs(ours[slant.satellite] - slant.total_m) * math.sin(math.radians(slant.elevation_deg))
                < 1e-3
            )
    (station,) = read_stations(data / "wuhan/kin_2023002_wuh2.gz")
    assert (station.latitude, station.longitude) == pytest.approx((30.531679, 114.357269), abs=1e-6)
    assert station.height_m == pytest.approx(28.16, abs=0.02)


def test_real_delays_and_gradients(data, tmp_path):
    delays = list(read_messages(data / "receivers/chichijima/ztd_2021210_ccj2"))
    assert len(delays) == 119 and values(delays[0]) == {"ztd_m": 2.690892, "zhd_m": 2.288976}
    shutil.copy(data / "formats/pride/htg_2020003_abpo", tmp_path)
    text = RUN["ztd"].replace("abcd", "abpo").replace("2024     2     9", "2020     1     3")
    (tmp_path / "ztd_2020003_abpo").write_text(text)
    gradients = [(m.payload.gradient_north_m, m.payload.gradient_east_m) for m in read_messages(tmp_path)]
    assert gradients == [(0.000536, 0.000889), (0.000571, 0.000443)]


@pytest.mark.parametrize("folder", ["", "2024/040/", "2024\\040\\"])
def test_a_run_in_a_zip_archive_reads_as_in_a_folder(tmp_path, folder):
    slants, zeniths, _ = read(tmp_path)
    with ZipFile(tmp_path / "run.zip", "w") as archive:
        for kind, text in RUN.items():
            archive.writestr(f"{folder}{kind}_2024040_abcd", text)
    assert len(slants) == 2
    assert list(read_messages(tmp_path / "run.zip", pytest.fail)) == slants + zeniths


def test_a_zipped_file_takes_no_companion_from_another_folder(tmp_path):
    with ZipFile(tmp_path / "run.zip", "w") as archive:
        archive.writestr("a/ztd_2024040_abcd", RUN["ztd"])
        archive.writestr("b/htg_2024040_abcd", RUN["htg"])
    faults = []
    first, _ = read_messages(tmp_path / "run.zip", faults.append)
    assert first.payload.gradient_north_m is None
    assert "htg_2024040_abcd is not beside this file" in faults[0].cause

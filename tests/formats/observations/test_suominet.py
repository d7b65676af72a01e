from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks import tucson, tucson_pwv
from tropostream.formats.observations.reader import read_messages
from tropostream.formats.observations.suominet import read_rows
from tropostream.formats.text.source import Source

ROW = " 60.38542   8.0   1.0 2170.5  930.0  -9.9  80.0   2.0 130.0   0.4\n"


def read(folder, text, name="ABCDhr_2016.plt", encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    faults = []
    return list(read_messages(folder, faults.append)), faults


def test_a_row_gives_a_delay_and_readings_to_the_minute(tmp_path):
    (zenith, met), faults = read(tmp_path, ROW)
    assert (zenith.station, zenith.time) == ("ABCD", datetime(2016, 2, 29, 9, 15, tzinfo=UTC))
    assert (zenith.payload.ztd_m, zenith.payload.sigma_m, faults) == (2.1705, 0.0064, [])
    assert list(met.payload.model_dump(exclude={"time"}, exclude_none=True).values()) == [930, -9.9, 80, 0.4]


def test_a_missing_value_code_is_no_number(tmp_path):
    (zenith,), faults = read(tmp_path, "1.5 -9.9 -9.9 1825.0" + " -99.9" * 6 + "\n")
    assert (zenith.payload.sigma_m, faults) == (None, [])
    assert next(read_rows(Source(tmp_path / "ABCDhr_2016.plt"))).pwv_mm is None


def test_a_file_saved_elsewhere_reads_the_same(tmp_path):
    saved = "\r\n" + ";".join(ROW.replace(".", ",").split()) + "\r\n"
    assert read(tmp_path, saved, encoding="utf-16") == read(tmp_path, ROW)


@pytest.mark.parametrize("length", [5, 32, 43, len(ROW) - 2])
def test_a_cut_off_row_is_reported_and_not_used(tmp_path, length):
    messages, faults = read(tmp_path, ROW + ROW[:length])
    assert (len(messages), [fault.line for fault in faults]) == (2, [2])


def test_a_name_without_the_year_is_explained(tmp_path):
    messages, (fault,) = read(tmp_path, ROW, name="data.plt")
    assert not messages and "SA46hr_2015.plt" in fault.cause


@given(st.integers(0, len(ROW)), st.text("0123456789.-e ,\nx", max_size=8))
def test_damage_spares_the_other_rows(tmp_path_factory, place, junk):
    messages, _ = read(tmp_path_factory.mktemp("plt"), f"{ROW}{ROW[:place]}{junk}{ROW[place + 2 :]}\n{ROW}")
    assert len(messages) >= 4 and messages[:2] == messages[-2:]


def test_every_row_of_kitt_peaks_year_is_read(data):
    faults = []
    rows = list(read_rows(Source(data / "formats/suominet/KITThr_2016.plt", faults.append)))
    assert (len(rows), sum(row.pwv_mm is None for row in rows), faults) == (15_232, 1189, [])


def test_a_month_of_tucsons_pwv_is_about_as_near_the_sondes_as_suominets_own(data):
    rows = [row for row in tucson.rows_of(data, [2015]) if row.time.month == 10]
    found = tucson_pwv.compare(data, rows, [data / "tucson/soundings/sounding_201510.dat.gz"])
    assert found.sondes > 40 and found.rms_mm < 1.15 * found.suominet_rms_mm

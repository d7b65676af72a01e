from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tropostream.formats.observations.processors import bernese_trp
from tropostream.formats.observations.reader import read_messages
from tropostream.formats.text.source import Source
from tropostream.records.messages import Message
from tropostream.records.payloads import Zenith

HEADER = """\
A made-up solution                                               01-MAR-24 10:00
--------------------------------------------------------------------------------
 A PRIORI MODEL:  -17   MAPPING FUNCTION:    8   GRADIENT MODEL:    4   MIN. ELEVATION:    5

 STATION NAME     FLG   YYYY MM DD HH MM SS   YYYY MM DD HH MM SS   MOD_U   CORR_U  SIGMA_U TOTAL_U \
 CORR_N  SIGMA_N  CORR_E  SIGMA_E

"""
GRADIENTS = " -0.00049 0.00006  0.00005 0.00007"
ROW = f" AAAA 12345M001    A    2024 03 01 01 00 00 {' ' * 23} 2.2600  0.09000 0.00072 2.35000{GRADIENTS}\n"
ZENITH = Zenith(
    time=datetime(2024, 3, 1, 0, 59, 42, tzinfo=UTC),
    ztd_m=2.35,
    zhd_m=2.26,
    sigma_m=0.00072,
    gradient_north_m=-0.00049,
    gradient_east_m=0.00005,
    gradient_sigma_m=0.00007,
)


def read(folder, text):
    (folder / "a.trp").write_text(text)
    faults = []
    return list(bernese_trp.read(Source(folder / "a.trp", faults.append))), faults


@pytest.mark.parametrize("name", ["AAAA 12345M001    A", "AAAA              A", "AAAA               "])
def test_a_row_is_a_zenith_delay_in_utc(tmp_path, name):
    assert read(tmp_path, HEADER + ROW.replace("AAAA 12345M001    A", name)) == (
        [Message("AAAA", ZENITH)],
        [],
    )


@pytest.mark.parametrize(("model", "zhd_m"), [("-15", 2.26), ("11", 2.26), ("-7", None), ("0", None)])
def test_the_model_is_the_hydrostatic_delay_only_if_it_is_dry(tmp_path, model, zhd_m):
    (message,), _ = read(tmp_path, HEADER.replace("-17", model) + ROW)
    assert (message.payload.ztd_m, message.payload.zhd_m) == (2.35, zhd_m)


@pytest.mark.parametrize("header", [HEADER, HEADER.replace("CORR_N  SIGMA_N  CORR_E  SIGMA_E", "")])
@pytest.mark.parametrize("last", ["\n", ""])
def test_gradients_may_be_absent(tmp_path, header, last):
    (message,), faults = read(tmp_path, header + ROW.replace(GRADIENTS + "\n", last))
    assert (message.payload.ztd_m, message.payload.gradient_north_m, faults) == (2.35, None, [])


def test_no_break_spaces_are_spaces(tmp_path):
    (tmp_path / "a.trp").write_text((HEADER + ROW).replace(" ", "\N{NO-BREAK SPACE}"), encoding="utf-8")
    assert list(read_messages(tmp_path / "a.trp")) == [Message("AAAA", ZENITH)]


def test_columns_follow_the_header(tmp_path):
    swapped = HEADER.replace("CORR_N  SIGMA_N  CORR_E  SIGMA_E", "CORR_E  SIGMA_E  CORR_N  SIGMA_N")
    (message,), _ = read(tmp_path, swapped + ROW)
    assert message.payload.gradient_east_m == -0.00049


def test_a_row_with_two_epochs_is_dated_between_them(tmp_path):
    (message,), _ = read(tmp_path, HEADER + ROW.replace(" " * 23, "  2024 03 01 03 00 00  ", 1))
    assert message.time == datetime(2024, 3, 1, 1, 59, 42, tzinfo=UTC)


@pytest.mark.parametrize(
    ("good", "bad", "cause"),
    [
        ("0.00072", "9.99999", "SIGMA_U: Bernese marks the result as nonsense"),
        ("2.35000", "*******", "TOTAL_U: must be a number"),
        ("03 01", "02 30", "the epoch is no date"),
        ("0.09000 0.00072", "0.00000 0.00000", "the row holds the a-priori model alone"),
        (" 0.00007", "", "7 values under 8 columns"),
    ],
)
def test_a_bad_row_is_reported_and_the_rest_go_on(tmp_path, good, bad, cause):
    messages, (fault,) = read(tmp_path, HEADER + ROW.replace(good, bad) + ROW)
    assert messages == [Message("AAAA", ZENITH)]
    assert f"a.trp:7: {cause}" in str(fault)


def test_no_cut_gives_a_wrong_number(tmp_path):
    for length in range(2, len(ROW)):
        messages, faults = read(tmp_path, HEADER + ROW + ROW[:length])
        assert len(messages) + len(faults) == 2
        for message in messages:
            assert message.payload.model_dump(exclude_none=True).items() <= ZENITH.model_dump().items()


@given(st.integers(0, len(ROW) - 1), st.text(st.sampled_from("0123456789 .-*eAé\t\0"), max_size=8))
def test_a_damaged_row_never_costs_its_neighbour(tmp_path_factory, place, noise):
    damaged = ROW[:place] + noise + ROW[place + len(noise) : -1] + "\n"
    messages, faults = read(tmp_path_factory.getbasetemp(), HEADER + damaged + ROW)
    refusals = [fault for fault in faults if not fault.is_used]
    assert len(messages) + len(refusals) == 2
    assert messages[-1] == Message("AAAA", ZENITH)


def test_real_files_are_read_whole(data):
    faults = []
    messages = list(read_messages([data / "hungary/delays", data / "formats/bernese"], faults.append))
    rows = sum(
        line[19:20] == "A" and line[24:26] == "20"
        for path in [*(data / "hungary/delays").iterdir(), *(data / "formats/bernese").iterdir()]
        for line in path.read_text().splitlines()
    )
    assert (len(messages), faults) == (rows, [])
    assert all(message.payload.zhd_m for message in messages)


def test_a_total_that_is_not_the_model_plus_its_correction_is_in_doubt(tmp_path):
    (sound, wrong), (fault,) = read(tmp_path, HEADER + ROW + ROW.replace("2.35000", "2.38000"))
    assert (sound.payload.doubt, wrong.payload.ztd_m, fault.line) == (None, 2.38, 8)
    assert "2380.0 mm is 30.0 mm from dry 2260.0 plus wet 90.0" in wrong.payload.doubt

from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tropostream.formats.results.line_protocol import line

TIME = datetime(2001, 9, 9, 1, 46, 40, 1, tzinfo=UTC)


def test_numbers_are_floats_and_text_is_escaped():
    assert (
        line("a b", {"z": "1,2", "k": "x=y"}, {"n": 0, "s": 'a"\\'}, TIME)
        == r'a\ b,k=x\=y,z=1\,2 n=0.0,s="a\"\\" 1000000000000001000'
    )


def test_a_point_without_values_is_no_point():
    assert line("m", {}, {"a": None, "b": float("nan"), "c": float("inf")}, TIME) is None


@pytest.mark.parametrize("tag", ["", "a\\", "a\nb"])
def test_tags_that_cannot_be_written_are_refused(tag):
    with pytest.raises(ValueError, match="cannot carry"):
        line("m", {"k": tag}, {"x": 1}, TIME)


@given(st.floats(allow_nan=False, allow_infinity=False), st.text())
def test_any_values_make_one_line_and_keep_the_number(number, text):
    written = line("m", {}, {"x": number, "s": text}, TIME)
    assert "\n" not in written
    assert float(written.removeprefix("m x=").partition(",")[0]) == number

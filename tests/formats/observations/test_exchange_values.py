from pathlib import Path

import pytest

from tropostream.formats.observations.exchange_values import Comparison, Stated, disagreement
from tropostream.formats.text.source import Source


@pytest.mark.parametrize(
    "stated",
    [
        Stated(2.45, 2.27, 0.18, 28.7, 997.0, 280.0),
        Stated(2.45, 2.31, 0.14, 28.7, 997.0),
        Stated(2.45, None, -0.0099, -9.9),
        Stated(2.45, 0.0, 0.0, 0.0, 0.0),
        Stated(1.45, None, 0.004, 0.5),
        Stated(2.45, pwv_mm=28.7),
    ],
    ids=["all", "a climatology's dry delay", "codes", "zeros", "polar", "total and water"],
)
def test_values_that_agree(stated):
    assert disagreement(stated) is None


@pytest.mark.parametrize(
    ("stated", "words"),
    [
        (Stated(2.45, 2.27, 0.12), "2450.0 mm is 60.0 mm from dry 2270.0 plus wet 120.0"),
        (Stated(None, 2.45, 0.0025, 28.7), "PWV 28.7 mm is 28.3 mm from the 0.4 of wet delay 2.5 mm"),
        (Stated(2.45, 2.35, None, 28.7), "wet delay 100.0 mm"),
        (Stated(2.45, pwv_mm=28.7, pressure_hpa=1032.0), "at 1032.0 hPa"),
        (Stated(2.45, pwv_mm=287.0), "leaves a dry delay"),
    ],
)
def test_values_that_disagree_are_named(stated, words):
    assert words in disagreement(stated)


def test_every_row_is_doubted_but_few_are_warned_of():
    faults = []
    comparison = Comparison(Source(Path("file"), faults.append))
    assert all(comparison.doubt(line, f"S{line // 10}", Stated(2.45, 2.27, 0.12)) for line in range(1000))
    assert [(fault.line, fault.text) for fault in faults] == [(line, None) for line in range(0, 50, 10)]

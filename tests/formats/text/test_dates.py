from datetime import UTC, datetime

import pytest

from tropostream.formats.text.dates import Clock, UnsettledError
from tropostream.settings.input import InputSettings

WHEN = datetime(2024, 2, 9, 13, 30, tzinfo=UTC)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("2024-02-09T13:30:00.000Z", {}),
        ("2024-02-09 08:30:00 -0500", {"time_zone": "GPS"}),
        ("20240209T133000Z", {}),
        ("2024. 02. 09. 14:30", {"time_zone": "Europe/Budapest"}),
        ("9.2.2024 13:30 UTC", {}),
        ("Fri, 09 Feb 2024 13:30:00 GMT", {}),
        ("09-Feb-24 13:30:18", {"time_zone": "GPS"}),
        ("February 9, 2024 1:30 PM", {"time_zone": "UTC"}),
        ("2/9/24 10:00", {"time_zone": "-03:30", "date_order": "month_first"}),
        ("09/02/2024 13:30Z", {"date_order": "day_first"}),
    ],
)
def test_spellings_of_one_instant(text, options):
    assert Clock(InputSettings(**options)).instant(text) == WHEN


def test_a_later_date_shows_the_order():
    clock = Clock(InputSettings(), lambda: ["02/09/2024 13:30Z", "02/13/2024 00:00Z"])
    assert clock.instant("02/09/2024 13:30Z") == WHEN


@pytest.mark.parametrize(
    ("text", "setting"),
    [
        ("02/09/2024 13:30Z", "date_order"),
        ("24.02.09 13:30Z", "date_order"),
        ("2024-02-09 13:30", "time_zone"),
    ],
)
def test_ambiguity_names_its_setting(text, setting):
    with pytest.raises(UnsettledError, match=f"input.{setting}"):
        Clock(InputSettings()).instant(text)


@pytest.mark.parametrize(
    "text", ["2024-10-27 02:30", "2024-03-31 02:30", "2023-02-29 12:00", "2024-02-09", "45331.5625"]
)
def test_what_is_no_single_instant_is_refused(text):
    with pytest.raises(ValueError, match="time: "):
        Clock(InputSettings(time_zone="Europe/Budapest")).instant(text)

"""A file's coordinates beside the station list's."""

import pymap3d
import pytest

from tests.formats.reading import read_text
from tropostream.records.stations import Station

LISTED = [Station("ROOF", 45, 10, 139, 100), Station("HILL", 46, 10, 550, 500)]


def sinex(**places):
    lines = ["%=TRO 1.00 ABC", "+TROP/STA_COORDINATES"]
    for name, place in places.items():
        x, y, z = pymap3d.geodetic2ecef(*place)
        lines.append(f" {name}  A    1 P {x:12.3f} {y:12.3f} {z:12.3f} IGS20  ABC")
    lines += ["-TROP/STA_COORDINATES", "+TROP/SOLUTION", "*SITE ____EPOCH___ TROTOT STDDEV"]
    lines += [f" {name} 23:100:03600 2350.0    1.5" for name in places]
    return "\n".join([*lines, "-TROP/SOLUTION", "%=ENDTRO", ""])


@pytest.mark.parametrize(
    ("place", "said", "doubted"),
    [
        ((45.001, 10, 141), None, [False]),
        ((45.03, 10, 139), "3 km from the listed ROOF", [False]),
        ((45, 10, 178), "+39 m from its listed height", [False]),
        ((45, 10, 639), "+500 m from its listed height", [True]),
        ((45.2, 10, 139), "left out", []),
        ((-33, -70, 139), "left out", []),
    ],
)
def test_a_misplaced_station_is_named_and_the_others_are_read(tmp_path, place, said, doubted):
    messages, faults = read_text(tmp_path, sinex(ROOF=place, HILL=(46, 10, 550)), stations=LISTED)
    assert [said in fault for fault in faults] == ([True] if said else [])
    assert [bool(m.payload.doubt) for m in messages if m.station == "ROOF"] == doubted
    assert [m.payload.doubt for m in messages if m.station == "HILL"] == [None]


def test_a_long_id_elsewhere_does_not_pass_for_the_listed_short_one(tmp_path):
    messages, (fault,) = read_text(tmp_path, sinex(ROOF00CHL=(-33, -70, 139)), stations=LISTED)
    assert not messages and "left out" in fault

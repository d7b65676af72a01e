import pytest

from tests.formats.reading import read_text
from tropostream.formats.observations.reader import read_messages

TEXT = """WMOID,HEIGHT,DATE,TIME,HEIGHT,TEMPERATURE,PRESSURE,DEWPOINT
10000,100,2024-02-01,12:00:00,100,283.15,10000,278.15
10000,100,2024-02-01,12:00:00,1000,277.15,9000,273.15
"""


def test_the_site_needs_a_position(tmp_path):
    messages, (fault,) = read_text(tmp_path, TEXT)
    assert not messages and "sounding_sites.csv" in fault
    (tmp_path / "sounding_sites.csv").write_text("id,latitude,longitude\n10000,45,10\n")
    (message,), _ = read_text(tmp_path, TEXT)
    top = message.payload.levels[1]
    assert (top.pressure_hpa, top.temperature_c, top.dewpoint_c) == (900, 4, 0)
    assert top.height_msl_m == pytest.approx(1000, abs=1)


def test_real_ascents_agree_with_the_profiles_derived_elsewhere(data):
    ours = {m.time: m.payload for m in read_messages(data.glob("hungary/soundings/12843_2024-2-1[01]_*"))}
    theirs = {m.time: m.payload for m in read_messages(data / "hungary/budapest_profiles.jsonl")}
    assert ours.keys() & theirs.keys()
    for time in ours.keys() & theirs.keys():
        first = theirs[time].levels[0].model_dump()
        assert ours[time].levels[0].model_dump() == pytest.approx(first, abs=0.2)

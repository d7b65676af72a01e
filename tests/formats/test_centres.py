from pathlib import Path

import pytest

from tests.builders import message, settings
from tests.formats.reading import read_text
from tropostream.formats.merge import merge_messages
from tropostream.formats.observations.message_log import to_line
from tropostream.settings.input import InputSettings


def centres(path, *ranked, orbits=(), **tables):
    chosen = settings(input={"centres": ranked}).model_copy(update=tables)
    return {each.payload.centre for each in merge_messages(path, lambda fault: None, chosen, orbits)}


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("cost716/cost", "nga1"),
        ("sinex_tro/cod0epnfin_2024014_tro_slice.tro", "COE"),
        ("bufr/pgps_110.bufr", "LPTR"),
    ],
)
def test_a_files_own_code_is_stamped_only_if_it_is_ranked(data, name, code):
    path = data / "formats" / name
    assert centres(path) == centres(path, "OTHER") == {None}
    assert code in centres(path, "OTHER", code, "*")
    assert centres(path, "*", code) == {"*"}


def test_one_cost_file_holds_a_station_from_two_centres(data, tmp_path):
    text = (data / "formats/cost716/cost").read_text()
    messages, _ = read_text(tmp_path, text + text.replace("NGA1 ", "METO "), centres=["METO", "NGA1"])
    half = len(messages) // 2
    assert [each.payload.centre for each in messages] == ["NGA1"] * half + ["METO"] * half != []


@pytest.mark.parametrize(
    ("pattern", "fits"),
    [
        ("CO*.TRP", True),
        ("*/bme/*", True),
        ("bme/*", True),
        ("/in/bme/*", True),
        ("me/*", False),
        ("b*", False),
    ],
)
def test_a_pattern_fits_the_name_or_with_a_slash_the_path(pattern, fits):
    found = InputSettings(centres=[pattern]).centre_of(Path("/in/bme/2024/CO24040A.TRP"))
    assert found == (pattern if fits else None)


def test_a_message_keeps_its_own_centre_also_as_slants(data, tmp_path):
    time = {"time": "2023-08-27T12:00:00Z"}
    sent = [message("zenith", "BUTE", 0, ztd_m=2.4, centre=centre, **time) for centre in ("OWN", None)]
    (tmp_path / "log").write_text("".join(f"{to_line(each)}\n" for each in sent))
    orbits = [data / "formats/orbits/ESA0OPSRAP_20232390000_01D_15M_ORB.SP3.gz"]
    stations = data / "hungary/stations.csv"
    assert centres(tmp_path / "log", "l*", orbits=orbits, stations=stations) == {"OWN", "l*"}

"""The field's other units and the nearest sounding, from the store and the files to the API."""

import json

import netCDF4
import numpy as np
import pytest

from tests.service.rig import at
from tests.service.web.humid import PPM_AT_DEWPOINT_10_C, humid_field, sounding
from tests.service.web.site import STATIONS, plane_field, result, serving
from tropostream import Settings, TropostreamError
from tropostream.formats.observations.message_log import to_line
from tropostream.formats.results.field_netcdf import field_writer, read_fields
from tropostream.formats.station_list import write_stations
from tropostream.physics.timescales import rfc3339
from tropostream.replay.run import replay
from tropostream.service.web.api import soundings
from tropostream.service.web.api.query import Query
from tropostream.service.web.replayed import replayed_source

EXPECTED = {"specific_humidity_g_kg": 7.67, "dewpoint_c": 10, "relative_humidity_pct": 52.5}
CUTS = {
    "slice": {"height_msl_m": 500},
    "section": {"from_latitude": -17, "from_longitude": 179, "to_latitude": -17, "to_longitude": -179},
    "profile": {"station": "EAST"},
}


@pytest.mark.parametrize("path", CUTS)
def test_each_cut_has_the_humidities_or_says_why_not(path, tmp_path):
    with serving(tmp_path) as site:
        site.add(result(0), result(1, field=humid_field()))
        old, new = (site.api(path, time=rfc3339(at(epoch)), **CUTS[path]) for epoch in (0, 1))
    assert {name: np.ravel(new[name])[0] for name in EXPECTED} == pytest.approx(EXPECTED, rel=0.005)
    assert np.ravel(new["relative_humidity_background_pct"])[0] == pytest.approx(52.5 / 2, rel=0.005)
    # 2 ppm of 54 is 1.9%, and 2 K is 5.8%.
    assert np.ravel(new["relative_humidity_sigma_pct"])[0] == pytest.approx(6.1, abs=0.1)
    assert path == "slice" or np.ravel(new["dewpoint_c"])[-1] is None
    assert (new["temperature_source"], old["temperature_source"]) == ("model", None)
    assert old.keys() == new.keys() and old["dewpoint_c"] is None and old["wet_refractivity"]
    assert "weather model" in new["temperature_note"] and "not available" in old["temperature_note"]


def test_a_file_holds_epochs_with_and_without_a_temperature(tmp_path):
    with field_writer(path := tmp_path / "field.nc") as write:
        write(at(0), plane_field())
        write(at(1), humid_field())
    (_, old), (_, new) = read_fields(path)
    assert (old.humidities(), old.temperature_source) == (None, None)
    assert (new.temperature_source, new.pressure_sigma_hpa) == ("model", 1)
    assert new.humidities().dewpoint_c[0] == pytest.approx(10, abs=0.05)
    with netCDF4.Dataset(path) as dataset:
        assert list(dataset["temperature_source"][:]) == ["", "model"]
        for standard_name, units, expected in zip(
            ("specific_humidity", "dew_point_temperature", "relative_humidity"),
            ("g kg-1", "degC", "%"),
            EXPECTED.values(),
            strict=True,
        ):
            (value,) = dataset.get_variables_by_attributes(standard_name=standard_name)
            sigma = dataset[value.ancillary_variables.split()[0]]
            assert (value.units, sigma.standard_name) == (units, f"{standard_name} standard_error")
            assert value[0].mask.all() and value[1, 0, 0, 0] == pytest.approx(expected, rel=0.005)
            assert 0 < sigma[1, 0, 0, 0] < expected / 5


def test_the_sounding_is_the_nearest_sites_newest_and_not_from_the_future(tmp_path):
    def shown(epoch, station="WEST", expect=200):
        found = site.api("sounding", expect, station=station, time=rfc3339(at(epoch)))
        return [found.get(name) for name in ("site", "distance_km", "age_s")]

    across = sounding("ACROSS", 0, -17.2, -179.8, score_only=True)
    with serving(tmp_path) as site:
        site.add(result(0, soundings=(across,)), result(300))
        site.add(*(result(epoch, soundings=(sounding("NEAR", epoch - 1),)) for epoch in (2, 6)))
        assert shown(0) == ["ACROSS", pytest.approx(106, abs=0.5), 0]
        assert shown(2) == shown(6) == ["NEAR", pytest.approx(22.2, abs=0.1), 300]
        assert shown(6, "EAST")[0] == "ACROSS"
        shown(300, expect=404)
        found = site.api("sounding", station="WEST", time=rfc3339(at(0)))
        assert {name: found[name][0] for name in EXPECTED} == pytest.approx(EXPECTED, rel=0.005)
        assert found["wet_refractivity"][0] == pytest.approx(PPM_AT_DEWPOINT_10_C, rel=0.005)
        assert found["use"] == "score_only"
        site.add(result(0, soundings=(sounding("FAR", 0, -19),)))
        shown(0, expect=404)


def test_a_replay_keeps_its_soundings_for_viewing(tmp_path):
    write_stations(tmp_path / "list.csv", STATIONS[:1])
    settings = Settings(
        stations=tmp_path / "list.csv", grid={"spacing_km": 80}, field={"score_only_sites": ["*"]}
    )
    delay = {"topic": "tropostream/v1/zenith/WEST", "payload": {"time": rfc3339(at(3)), "zwd_m": 0.2}}
    (delays := tmp_path / "delays.jsonl").write_text(json.dumps(delay) + "\n")
    (ascents := tmp_path / "ascents.jsonl").write_text(to_line(sounding("NEAR", 1)) + "\n")
    replay(settings, [delays, ascents], out := tmp_path / "out")
    source = replayed_source(out, settings.http)
    found = soundings.nearest(source, Query({"station": "WEST"}, ("station",)))
    assert (found["site"], found["age_s"], found["use"]) == ("NEAR", 600, "score_only")
    assert source.store.times(at(0), at(9), limit=9) == [at(3)]

    (out / "used_soundings.jsonl").write_text("\n{")
    with pytest.raises(TropostreamError, match=r"used_soundings.jsonl:2: not JSON"):
        replayed_source(out, settings.http)
    replay(settings, [delays], out)
    assert not (out / "used_soundings.jsonl").exists()

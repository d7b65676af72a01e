"""Forecasts on their way to the forecaster: the store, InfluxDB, the API and `replay`."""

import csv
from dataclasses import replace

import numpy as np
import pytest

from tests.cli.test_recompute import log
from tests.service import rig
from tests.service.rig import at, running, traffic, zenith
from tests.service.stepping.test_revising import Site, write_directly
from tests.service.web.site import plane_field, result, serving
from tropostream.cli.main import main
from tropostream.formats.results.field_netcdf import field_writer, read_fields
from tropostream.records.nowcasts import Forecast, ForecastScore, rounded


async def test_they_end_as_replay_after_revisions(tmp_path, mosquitto, influxdb, capsys):
    site = Site(tmp_path, mosquitto, influxdb)
    async with running(site.config):
        await site.send(traffic(range(14)), until=13)
        assert len(influxdb.query("SELECT * FROM nowcast")) == 14 * 3 * 3
        # One delay is revised, and screening throws out another's revision.
        await site.send([zenith("AAAA", 0, 0.151), zenith("BBBB", 12, 0.6)], until=13)
    expected = site.replayed()
    assert {each.station for each in expected[12].forecasts} == {"AAAA", "C, =é"}
    for each in expected:
        stored = site.store.result(each.time)
        assert stored.forecasts == tuple(map(rounded, each.forecasts))
        assert stored.forecast_scores == tuple(map(rounded, each.forecast_scores))
    write_directly(influxdb, site, expected)
    for name in ("nowcast", "nowcast_scores", "pwv_map"):
        assert (
            influxdb.query(f"SELECT * FROM {name}") == influxdb.query(f"SELECT * FROM replay..{name}") != []
        )
    assert influxdb.query("SELECT * FROM pwv_map LIMIT 1")[0]["pwv_3h_sigma_mm"] > 0

    out = tmp_path / "out"
    assert (
        main(["replay", "--config", str(site.config), "--out", str(out), str(log(tmp_path, site.sent))]) == 0
    )
    assert "Nowcast   1 h: " in capsys.readouterr().out
    rows = list(csv.DictReader((out / "nowcast.csv").read_text(encoding="utf-8").splitlines()))
    assert list(rows[0]) == ["time", "station", "lead_s", "pwv_mm", "pwv_sigma_mm"]
    assert [row["lead_s"] for row in rows[:3]] == ["3600", "7200", "10800"]
    issued = [round(forecast.pwv_mm, 3) for each in expected for forecast in each.forecasts]
    assert [float(row["pwv_mm"]) for row in rows] == issued


def forecast_field():
    field = plane_field()
    ahead_mm = field.pwv_mm + np.array([1, 2, 3])[:, None, None]
    return replace(field, pwv_forecast_mm=ahead_mm, pwv_forecast_sigma_mm=ahead_mm / 10)


def test_the_api_gives_forecasts_and_pools_their_scores(tmp_path):
    forecasts = Forecast("WEST", 3600, 31.0, 0.7), Forecast("EAST", 3600, 29.0, 0.8)
    early, late = ForecastScore(3600, 6, 1.0, 2.0, 1.0), ForecastScore(3600, 3, 4.0, 2.0, 0.4)
    with serving(tmp_path) as site:
        site.add(result(0))
        assert site.api("nowcast")["forecasts"] == site.api("nowcast-scores")["scores"] == []
        assert site.api("map")["pwv_forecast_mm"] is None
        site.add(
            result(1, forecasts=forecasts, forecast_scores=(early,)),
            result(2, forecasts=forecasts, forecast_scores=(late,), field=forecast_field()),
        )
        assert site.api("nowcast", station="EAST")["forecasts"] == [forecasts[1]._asdict()]
        # Six at 1 mm and three at 4 mm: √((6 + 48) / 9).
        assert list(site.api("nowcast-scores")["scores"][0].values()) == [3600, 9, 2.449, 2, 0.8]
        shown = site.api("map")
        assert np.subtract(shown["pwv_forecast_mm"][2], shown["pwv_mm"]) == pytest.approx(3)


def test_field_nc_holds_the_forecast_of_the_epochs_that_have_one(tmp_path):
    with field_writer(tmp_path / "field.nc") as write:
        for epoch, field in enumerate([plane_field(), forecast_field(), plane_field()]):
            write(rig.at(epoch), field)
    fields = dict(read_fields(tmp_path / "field.nc"))
    assert fields[at(0)].pwv_forecast_mm is fields[at(2)].pwv_forecast_sigma_mm is None
    assert fields[at(1)].pwv_forecast_mm == pytest.approx(forecast_field().pwv_forecast_mm)

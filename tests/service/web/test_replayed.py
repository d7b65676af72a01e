"""A replay's folder must answer as the daemon's store does, given the same results."""

import json
import shutil
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import pytest

from tests.service.rig import at
from tests.service.web.site import MARKUP, STATIONS, alert, estimate, judged, result, serving
from tropostream.formats.results.field_netcdf import field_writer
from tropostream.formats.results.residual_csv import write_residuals
from tropostream.formats.results.result_csv import csv_writer
from tropostream.formats.station_list import write_stations
from tropostream.physics.timescales import rfc3339
from tropostream.records.alerts import ALERT_COLUMNS
from tropostream.records.errors import TropostreamError
from tropostream.records.estimates import STATION_COLUMNS, as_row
from tropostream.records.nowcasts import Forecast, ForecastScore
from tropostream.records.offsets import OFFSET_COLUMNS
from tropostream.records.scores import SCORE_COLUMNS
from tropostream.service.web.api.query import Query
from tropostream.service.web.api.routes import ROUTES
from tropostream.service.web.replayed import replayed_source
from tropostream.settings.service import HttpSettings

RELEASED = Path(__file__).parents[2] / "released/42bb3d7/replay"
ODD_ID = '=<b>x & "y"'
"""As near to markup as a station list allows."""
NETWORK = (*STATIONS[:2], replace(STATIONS[2], id=ODD_ID))


def write(folder, results, stations=NETWORK):
    def table(name, columns, rows):
        with csv_writer(folder / name, columns) as add:
            for row in rows:
                add(row)

    folder.mkdir(exist_ok=True)
    write_stations(folder / "network.csv", stations)
    write_residuals(folder / "residuals.csv", results[-1].skies)
    table("stations.csv", STATION_COLUMNS, (e.row() for r in results for e in r.stations))
    table("alerts.csv", ALERT_COLUMNS, (a.row() for r in results for a in r.alerts))
    table("sounding_scores.csv", SCORE_COLUMNS, (as_row(s, SCORE_COLUMNS) for r in results for s in r.scores))
    table("station_offsets.csv", OFFSET_COLUMNS, (as_row(o, OFFSET_COLUMNS) for o in results[-1].offsets))
    for name, kind, part in (("", Forecast, "forecasts"), ("_scores", ForecastScore, "forecast_scores")):
        rows = ({"time": rfc3339(r.time)} | each._asdict() for r in results for each in getattr(r, part))
        table(f"nowcast{name}.csv", ("time", *kind._fields), rows)
    with field_writer(folder / "field.nc") as add_field:
        for each in results:
            if each.field:
                add_field(each.time, each.field)
    return folder


def opened(folder):
    source = replayed_source(folder, HttpSettings())

    def ask(path, **parameters):
        answer, known = ROUTES[path]
        return json.loads(json.dumps(answer(source, Query(parameters, known)), allow_nan=False))

    return ask


def eventful():
    """An alert that resolves and one that does not, and a station that falls silent."""
    results = [result(n, NETWORK if n < 4 else NETWORK[::2]) for n in range(14)]
    results[2] = replace(results[2], alerts=(alert(2), alert(2, id="two", station=ODD_ID, summary=MARKUP)))
    results[6] = replace(results[6], alerts=(alert(6, "resolved", summary="It has passed"),))
    results.append(replace(judged(14), stations=result(14, NETWORK[::2]).stations))
    forecasts = (Forecast("WEST", 3600, 40.5, 1.25), Forecast(ODD_ID, 7200, 31.0, 2.0))
    scores = (ForecastScore(3600, 2, 0.5, 0.75, 1.0),)
    return [replace(each, forecasts=forecasts, forecast_scores=scores, health={}) for each in results]


def test_every_answer_is_the_daemons(tmp_path):
    ask, earlier = opened(write(tmp_path / "out", eventful())), rfc3339(at(4))
    questions = [
        *((path, {}) for path in ("epochs", "estimates", "map", "alerts", "health", "scores", "offsets")),
        *((path, {"time": earlier}) for path in ("estimates", "map", "alerts", "nowcast")),
        *((path, {"station": name}) for path in ("series", "profile", "alerts") for name in ("WEST", ODD_ID)),
        ("sky", {"station": "WEST"}),
        ("nowcast", {}),
    ]
    with serving(tmp_path, NETWORK, revise_s=0) as site:
        site.add(*eventful())
        for path, parameters in questions:
            assert ask(path, **parameters) == site.api(path, **parameters), path
        assert site.api("status")["is_replay"] is False
    assert ask("alerts")["past"][0]["resolution"] == "It has passed"
    assert [each["state"] for each in ask("health")["stations"]] == ["good", "silent", "good"]


def test_the_released_output_opens_and_is_not_stale():
    ask = opened(RELEASED)
    status = ask("status")
    assert (status["is_replay"], status["stale"], status["faults"]) == (True, False, {})
    assert ask("series", station="S002")["estimates"][0]["pwv_mm"] == 15.486
    assert ask("sky", station="S001")["mean_mm"][0][:2] == [-1.231, -0.563]
    assert (len(ask("alerts")["active"]), len(ask("map")["pwv_mm"]), ask("nowcast")["forecasts"]) == (
        3,
        3,
        [],
    )


def test_the_slider_spans_a_long_run_without_a_grid(tmp_path):
    days = [at(0) + timedelta(days=day) for day in range(100)]
    results = [result(0, time=time, field=None, stations=NETWORK[:1], skies=()) for time in days]
    results = [replace(r, stations=(replace(r.stations[0], time=r.time),)) for r in results]
    ask = opened(write(tmp_path, results))
    assert (ask("status")["has_field"], ask("status")["interval_s"]) == (False, 86_400)
    assert (
        ask("epochs")["epochs"] == ask("epochs", end=rfc3339(days[3]))["epochs"] == list(map(rfc3339, days))
    )
    assert len(ask("epochs", start=rfc3339(days[1]), end=rfc3339(days[3]))["epochs"]) == 3


def test_an_id_is_not_confused_with_one_that_holds_it(tmp_path):
    ids = ["A", "AA", "-A", "@A", "2400", 'A,"B', "'A", "Ő"]
    rows = tuple(estimate(name, 0, 10.0 + number) for number, name in enumerate(ids))
    stations = [replace(NETWORK[0], id=name) for name in ids]
    ask = opened(write(tmp_path, [replace(result(0), stations=rows)], stations))
    for number, name in enumerate(ids):
        assert [row["pwv_mm"] for row in ask("series", station=name)["estimates"]] == [10 + number]


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("stations.csv", lambda text: text[:-30], r"stations.csv:37: the row is cut short"),
        ("stations.csv", lambda text: b"", r"stations.csv: no column 'time'"),
        ("stations.csv", lambda text: text[: text.index(b"\n") + 1], r"stations.csv: holds no estimate"),
        ("stations.csv", lambda text: text.replace(b"tm_k", b"tm"), r"stations.csv: no column 'tm_k'"),
        ("stations.csv", lambda text: text.replace(b"T00:15", b"T00:05"), r"stations.csv:8: .*order of time"),
        ("stations.csv", lambda text: text.replace(b"19.379", b"wet"), r"stations.csv:2: pwv_mm: .*'wet'"),
        ("alerts.csv", lambda text: text.replace(b"firing", b"on"), r"alerts.csv:2: state: 'on' is none"),
        ("alerts.csv", lambda text: text.replace(b"PWV", b"\xff"), r"alerts.csv:2: .*utf-8"),
        ("residuals.csv", lambda text: text.replace(b",30,60,", b",31,60,"), r"residuals.csv:3: no bin"),
        ("field.nc", lambda text: text[:2000], r"field.nc: damaged, cut short or not NetCDF"),
        ("field.nc", lambda text: b"", r"field.nc: damaged, cut short or not NetCDF"),
        ("network.csv", lambda text: text.replace(b"46.64629", b"north"), r"network.csv:2: latitude"),
    ],
)
def test_damage_is_named_at_the_start(tmp_path, name, damage, message):
    path = shutil.copytree(RELEASED, tmp_path / "out") / name
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(TropostreamError, match=message):
        opened(path.parent)


def test_a_bad_value_in_the_middle_spoils_only_its_epoch(tmp_path):
    path = write(tmp_path, eventful()) / "stations.csv"
    path.write_text(path.read_text().replace("30.5", "wet"))
    ask = opened(tmp_path)
    assert len(ask("estimates")["estimates"]) == 2
    with pytest.raises(TropostreamError, match=r"stations.csv:5: pwv_mm"):
        ask("estimates", time=rfc3339(at(1)))


def test_a_table_saved_by_a_spreadsheet_opens(tmp_path):
    folder = shutil.copytree(RELEASED, tmp_path / "out")
    for path in folder.glob("*.csv"):
        path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n") + b"\r\n")
    for path in ("estimates", "alerts", "health"):
        assert opened(folder)(path) == opened(RELEASED)(path)


def test_a_second_replay_into_the_folder_is_not_mixed_with_the_first(tmp_path):
    ask = opened(write(tmp_path, eventful()))
    write(tmp_path, eventful()[3:])
    for path in ("estimates", "map", "nowcast", "health"):
        with pytest.raises(TropostreamError, match="has changed; start `tropostream view` again"):
            ask(path)

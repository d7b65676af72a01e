import asyncio
import csv
import io
import json
import re
import time
from pathlib import Path
from urllib.parse import quote

import numpy as np
import pytest

from tests.servers import DEADLINE_S, eventually, open_url
from tests.service import rig
from tests.service.rig import at
from tests.service.web.site import MARKUP, STATIONS, alert, estimate, result, serving
from tropostream.records.estimates import EpochResult
from tropostream.records.messages import decode
from tropostream.service.connections.mqtt import Delivery
from tropostream.service.storage import journal, lateness, progress
from tropostream.service.web.api.routes import ROUTES
from tropostream.settings import load_settings


@pytest.fixture
def site(tmp_path):
    with serving(tmp_path) as served:
        yield served


def test_an_empty_store_is_no_error(site):
    assert site.api("status")["latest"] is None
    assert site.api("epochs")["epochs"] == site.api("alerts")["active"] == []
    assert {row["state"] for row in site.api("health")["stations"]} == {"silent"}
    assert "no epoch" in site.api("map", 404)["error"]


def test_a_time_between_epochs_gets_the_one_before_with_its_hourly_change(site):
    site.add(*map(result, range(15)))
    answer = site.api("estimates", time="2024-02-09T14:07:00+01:00")
    assert answer["time"] == "2024-02-09T13:05:00Z"
    assert {r["station"]: r["pwv_change_mm"] for r in answer["estimates"]} == {
        "WEST": 6,
        "EAST": 0,
        MARKUP: 0,
    }
    assert np.allclose(site.api("map")["pwv_change_mm"], 3)
    assert site.api("status")["stale"]


def test_data_is_stale_only_beyond_the_configured_age(tmp_path):
    with serving(tmp_path, stale_after_s=time.time() - at(0).timestamp() + 3600) as site:
        site.add(result(0))
        assert not site.api("status")["stale"]


def test_there_is_no_change_across_a_gap_or_from_an_untrusted_row(site):
    site.add(result(0), result(30), result(42, STATIONS[:1]))
    assert site.api("map", time=at(30).isoformat())["pwv_change_mm"] is None
    site.add(result(54, STATIONS[:1]))
    assert site.api("estimates")["estimates"][0]["pwv_change_mm"] == 6
    site.add(EpochResult(at(66), (estimate("WEST", 66, 90, "delay_jump"),), None, {}))
    (row,) = site.api("estimates")["estimates"]
    assert (row["pwv_change_mm"], row["trusted"], row["faults"]) == (None, False, ["delay_jump"])


def test_cuts_interpolate_the_field_across_180_degrees(site):
    site.add(result(0))
    assert site.api("slice", height_msl_m=2000)["wet_refractivity"][2][3] == 50
    assert site.api("profile", station="EAST")["wet_refractivity"] == pytest.approx([62.6, 57.6, 47.6, 22.6])
    ends = {"from_latitude": -17, "from_longitude": 179, "to_latitude": -17, "to_longitude": -177}
    ground = site.api("section", **ends)["wet_refractivity"][0]
    assert (ground[0], ground[40], ground[-1]) == (57, 63, None)


@pytest.mark.parametrize(
    ("path", "parameters", "status", "named"),
    [
        ("estimates", {"time": "2024-02-09T12:00"}, 400, "time"),
        ("estimates", {"time": "0001-01-01T00:00+01:00"}, 400, "time"),
        ("estimates", {"tmie": "now"}, 400, "tmie"),
        ("series", {"station": "WEST", "start": "2020-01-01T00:00Z"}, 400, "start"),
        ("series", {"station": "WEST", "start": "2030-01-01T00:00Z"}, 400, "start"),
        ("series", {"station": "' OR 1=1 --"}, 404, "station"),
        ("series", {}, 400, "station"),
        ("slice", {"height_msl_m": "nan"}, 400, "height_msl_m"),
        ("slice", {"height_msl_m": 9000}, 400, "height_msl_m"),
        ("alerts", {"limit": 10**9}, 400, "limit"),
    ],
)
def test_a_bad_query_is_told_which_parameter_is_wrong(site, path, parameters, status, named):
    site.add(result(0))
    assert site.api(path, status, **parameters)["error"].startswith(f"{named}: ")


def test_csv_keeps_a_station_id_from_running_as_a_formula(site):
    site.add(result(0), result(1))
    _, headers, body = site.fetch(f"/api/v1/series.csv?station={quote(MARKUP)}")
    rows = list(csv.DictReader(io.StringIO(body)))
    assert [(row["station"], row["gradient_east_mm"]) for row in rows] == [(f"'{MARKUP}", "-0.5")] * 2
    assert re.fullmatch(r'attachment; filename="[\w-]+\.csv"', headers["Content-Disposition"])


def test_an_alert_that_fires_twice_is_one_alert_and_is_active_until_it_resolves(site):
    site.add(
        result(10, alerts=(alert(10, muted="silence"),)),
        result(11, alerts=(alert(11), alert(11, id="two", station="EAST"))),
        result(12, alerts=(alert(12, "resolved"),)),
    )

    def ids(**parameters):
        answer = site.api("alerts", **parameters)
        return [[each["id"] for each in answer[group]] for group in ("active", "past")]

    assert [ids(time=at(epoch).isoformat()) for epoch in (9, 10, 11, 12)] == [
        [[], []],
        [["one"], []],
        [["two", "one"], []],
        [["two"], ["one"]],
    ]
    assert ids(station="WEST") == [[], ["one"]]
    (past,) = site.api("alerts")["past"]
    assert (past["muted"], past["resolved"]) == (None, "2024-02-09T13:00:00Z")


def test_health_tells_late_from_silent_and_quarantined(site):
    last = EpochResult(at(7), (estimate("WEST", 7, 30, "quarantined"),), None, {})
    site.add(result(0), result(6, STATIONS[:2]), last)
    states = {row["station"]: row["state"] for row in site.api("health")["stations"]}
    assert states == {"WEST": "quarantined", "EAST": "late", MARKUP: "silent"}


def test_a_station_that_sends_late_is_late_and_data_too_old_has_a_remedy(site):
    site.add(result(0), result(18, STATIONS[:1]))
    now_s = int(at(18).timestamp())
    site.change(lateness.note_delays, [("EAST", at(0).timestamp()), ("WEST", now_s)], now_s)
    site.change(lateness.note_too_old, MARKUP, now_s - 86_400, now_s)
    health = site.api("health")
    assert [(row["state"], row["late_s"]) for row in health["stations"]] == [
        ("good", None),
        ("late", 5400),
        ("silent", None),
    ]
    when = "2024-02-08T13:30:00Z"
    assert health["too_old"] == [
        {"station": MARKUP, "messages": 1, "first": when, "last": when, "late_s": 86_400}
    ]
    assert f"recompute --config FILE --from {when} --to {when}" in health["too_old_remedy"]


def test_a_revision_does_not_count_as_latency(site):
    site.add(result(0))
    for after_s in (40, 3600):
        delivery = Delivery(*rig.zenith("WEST", 0, 0.1 + after_s / 1e6))
        site.change(
            journal.append,
            delivery,
            decode(*delivery[:2]),
            journal.digest(delivery),
            at(0).timestamp() + after_s,
        )
    site.change(journal.close_epochs, [int(at(0).timestamp())])
    assert site.api("health")["latency_s"] == {"median": 40, "max": 40}


@pytest.mark.parametrize(("revise_s", "expected"), [(None, [False, True]), (0, [False, False])])
def test_an_epoch_may_change_until_it_is_settled(tmp_path, revise_s, expected):
    with serving(tmp_path, revise_s=revise_s) as site:
        site.add(result(0), result(1))
        site.change(progress.move_mark, "settled", at(0).timestamp())
        for path, more in {"estimates": {}, "map": {}, "profile": {"station": "WEST"}}.items():
            assert [site.api(path, time=at(n).isoformat(), **more)["may_change"] for n in (0, 1)] == expected
        assert [row["may_change"] for row in site.api("series", station="WEST")["estimates"]] == expected
        assert site.api("epochs")["may_change_from"] == ("2024-02-09T12:05:00Z" if expected[1] else None)


def test_a_listener_hears_of_each_epoch(site):
    with open_url(f"{site.url}/api/v1/events", timeout=DEADLINE_S) as stream:
        assert stream.readline().startswith(b"retry")
        site.add(result(1))
        lines = [stream.readline() for _ in range(3)]
    assert lines == [b"\n", b"event: epoch\n", b'data: {"time": "2024-02-09T12:05:00Z"}\n']


async def test_the_daemon_reports_latency_and_dead_letters(tmp_path, mosquitto):
    config, results = rig.configure(tmp_path, mosquitto.url), []
    async with rig.running(config, results) as daemon:
        sent_s = time.time()
        await rig.publish(load_settings(config).mqtt, [("tropostream/v1/met/AAAA", b"{"), *rig.traffic([0])])
        await eventually(lambda: results)
        health = json.loads((await asyncio.to_thread(rig.get, f"{daemon.http_url}/api/v1/health"))[1])
    assert sent_s - 0.1 <= at(0).timestamp() + health["latency_s"]["median"] <= time.time() + 0.1
    assert health["dead_letters"] == {"invalid": 1}
    assert health["newest_dead_letters"][0]["topic"] == "tropostream/v1/met/AAAA"


def test_every_path_is_documented_with_its_parameters():
    manual = (Path(__file__).parents[4] / "docs/reference/api.md").read_text()
    documented = {
        path: tuple(re.findall(r"`(\w+)`", parameters))
        for path, parameters in re.findall(r"^\| `/([\w.-]+)` \|([^|]*)\|", manual, re.MULTILINE)
    }
    assert documented == {path: known for path, (_, known) in ROUTES.items()} | {"events": ()}

"""The map, the slider and the alerts in headless Chromium, over a network in Hungary with far outposts."""

import io
import re
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

from tests.service.rig import at
from tests.service.web.site import alert, estimate, plane_field, result, serving
from tests.service.web.test_page import VIEWS, browser, page, show, trace  # noqa: F401
from tropostream.records.nowcasts import Forecast
from tropostream.records.stations import Station

# ruff: noqa: F811

DENSE = tuple(Station(f"H{i}{j}", 46.2 + 0.5 * i, 17.5 + 0.8 * j, 100) for i in range(5) for j in range(5))
ROOF = tuple(Station(f"ROOF{n}", 48.2, 20.7 + 0.001 * n, 100) for n in (1, 2, 3))
NETWORK = (*DENSE, *ROOF, Station("GENOVA", 44.4, 8.9, 100), Station("CHISINAU", 47.0, 28.8, 100))
OUTLINE = {"type": "MultiLineString", "coordinates": [[[18, 47], [19, 47.1]]]}
PHONE = {"width": 360, "height": 660}
LAST = 72


def flat_field(pwv_mm, east_mm=None):
    """Even, but for its eastern edge."""
    field = plane_field()
    values = np.full(field.pwv_mm.shape, pwv_mm)
    values[:, -1] = east_mm or pwv_mm
    axes = {"latitude": np.linspace(45, 50, 5), "longitude": np.linspace(15, 24, 7)}
    return replace(field, **axes, pwv_mm=values, pwv_sigma_mm=np.ones(values.shape))


def epoch(number, wetter=(), **changes):
    rows = tuple(estimate(s.id, number, 26.0 if s.id in wetter else 21.0) for s in NETWORK)
    return replace(result(number, NETWORK, field=flat_field(21.0)), **{"stations": rows, **changes})


def troubled(number):
    """Two stations on one roof dry out, H00 has a fault, and H01 sends nothing."""
    values = {"ROOF1": 17.0, "ROOF2": 13.0}
    rows = tuple(
        estimate(s.id, number, values.get(s.id, 21.0), "delay_jump" if s.id == "H00" else "good")
        for s in NETWORK
        if s.id != "H01"
    )
    falls = [
        alert(number, station=name, id=name, rule="fall", kind="fall", value=mm - 21, since=at(number))
        for name, mm in values.items()
    ]
    fault = {"rule": "sensor", "kind": "sensor", "summary": "Faulty: delay_jump", "since": at(number)}
    return epoch(number, stations=rows, alerts=(*falls, alert(number, station="H00", id="H00", **fault)))


ENDED = tuple(replace(each, time=at(-12), state="resolved") for each in troubled(-24).alerts)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Every second hour some stations moisten. The last epoch has alerts, and forecasts 3 mm more an hour."""
    north = [s.id for s in DENSE if s.latitude > 47.5]
    ahead = np.array([np.full((5, 7), 21.0 + 3 * hours) for hours in (1, 2, 3)])
    last = epoch(
        LAST,
        field=replace(flat_field(21.0), pwv_forecast_mm=ahead, pwv_forecast_sigma_mm=ahead / 20),
        forecasts=tuple(Forecast(s.id, 3600 * h, 21.0 + 3 * h, 1.0) for s in NETWORK for h in (1, 2, 3)),
        alerts=tuple(
            alert(LAST, station=station, id=rule, rule=rule, since=at(LAST), summary="PWV rose 5 mm " * 3)
            for station, rule in (("GENOVA", "rise"), ("H22", "level"), ("H00", "fall"))
        ),
    )
    with serving(tmp_path_factory.mktemp("site"), NETWORK, outline=OUTLINE) as site:
        site.add(epoch(-60), epoch(-48, ["H22", "H12", "H32", "H21", "H23"]), epoch(-36), troubled(-24))
        site.add(
            epoch(-12, alerts=ENDED), epoch(0, ["H40"]), epoch(12), epoch(24, ["H44", *(s.id for s in ROOF)])
        )
        site.add(epoch(36, field=flat_field(21.0, 65.0)), epoch(48, north), epoch(60), last)
        yield site


def frame(page):
    """West, east, south and north."""
    return page.evaluate(
        "(l => [...l.xaxis.range, ...l.yaxis.range])(document.querySelector('.canvas').layout)"
    )


def ready(page, part):
    page.wait_for_selector(f'main[data-drawn*="{part}"]')


def is_in_sight(page, locator):
    box, room = locator.bounding_box(), page.locator("main").bounding_box()
    return room["y"] <= box["y"] and box["y"] + box["height"] <= room["y"] + room["height"]


def test_the_map_opens_on_the_dense_part_with_borders_and_finds_a_station_by_name(page, site):
    show(page, site, "view=map")
    west, east, south, north = frame(page)
    assert 15 < west < 17.5 and 20.7 < east < 23 and 45 < south < 46.2 and 48.2 < north < 49.5
    outline = trace(page, "outline")
    points = np.array([outline["x"], outline["y"]], dtype=float).T
    assert points[:2].tolist() == OUTLINE["coordinates"][0]
    border_bridge_at_komarom = 18.121, 47.751
    assert np.nanmin(np.hypot(*(points - border_bridge_at_komarom).T)) < 0.15

    page.get_by_role("button", name="Whole network").click()
    ready(page, "box=")
    assert len(trace(page, "stations")["x"]) == len(NETWORK)
    page.get_by_role("button", name="Reset view").click()
    page.wait_for_selector('main[data-drawn="#view=map"]')

    search = page.get_by_label("Find a station")
    for typed, answer in (
        ("wien", "No station has this name."),
        ("roof", "Several match: ROOF1, ROOF2, ROOF3"),
    ):
        search.fill(typed)
        search.press("Enter")
        assert search.evaluate("input => input.validationMessage") == answer
    search.fill("chis")
    search.press("Enter")
    ready(page, "find=CHISINAU")
    assert trace(page, "found")["x"] == [28.8] and frame(page)[0] < 28.8 < frame(page)[1]
    expect(page.get_by_role("heading", name="PWV at CHISINAU")).to_be_visible()


def test_a_phone_shows_the_alerts_first_and_a_far_one_leads_to_its_station(page, site):
    page.set_viewport_size(PHONE)
    page.route("**/api/v1/status*", lambda route: route.fulfill(json=route.fetch().json() | {"stale": False}))
    show(page, site, "view=map")
    assert [is_in_sight(page, each) for each in page.locator(".alert").all()] == [True] * 3
    assert frame(page)[1] - frame(page)[0] < 6
    assert sorted(trace(page, "alerted")["x"]) == [17.5, 19.1]

    page.locator(".alert", has_text="GENOVA").get_by_text("show on map").click()
    ready(page, "find=GENOVA")
    assert frame(page)[0] < 8.9 < frame(page)[1]
    assert is_in_sight(page, page.locator(".annotation", has_text="GENOVA"))

    show(page, site, "view=map")
    page.locator(".annotation", has_text=re.compile("[←↙] GENOVA rise")).click()
    ready(page, "find=GENOVA")
    assert trace(page, "alerted")["x"] == [8.9]
    page.unroute_all(behavior="wait")


def test_the_headline_names_a_region_only_when_several_sites_agree(page, site):
    for number, words in (
        (0, "at H40, by"),
        (24, "at 4 stations, by up to"),
        (48, "in the north, by up to"),
        (-48, "around H22, by up to"),
    ):
        show(page, site, f"time={at(number):%Y-%m-%dT%H:%M:%SZ}")
        expect(page.locator("main h1")).to_have_text(f"Moistening {words} 5.0 mm in the last hour")


def test_a_past_alert_leads_to_its_map_where_the_largest_change_is_told_first(page, site):
    show(page, site, "view=alerts&lead_s=3600")
    expect(page.locator(".alert", has_text="Sensor")).to_contain_text("jumped faster than weather can")
    page.locator(".alert", has_text="ROOF1").get_by_text("show on map").click()
    ready(page, "find=ROOF1")
    expect(page.locator("#clock")).to_have_text("2024-02-09 10:00 UTC")
    expect(page.locator(".alert", has_text="Fall")).to_contain_text("ROOF2 and 1 more")
    expect(page.locator(".figures .bad")).to_contain_text("28of 301 not trusted, 1 without data")
    assert "delay_jump" not in page.inner_text("main")

    expect(page.locator(".annotation", has_text="13 ▼8.0")).to_have_count(1)
    boxes = page.locator(".map .annotation", has_text=re.compile(r"^\d")).evaluate_all(
        "all => all.map(each => each.getBoundingClientRect().toJSON())"
    )
    assert len(boxes) > 20
    for a, b in combinations(boxes, 2):
        assert (
            max(
                a["left"] - b["right"], b["left"] - a["right"], a["top"] - b["bottom"], b["top"] - a["bottom"]
            )
            > 0
        )


def test_a_value_keeps_its_colour_when_the_rest_of_the_map_changes(page, site):
    colours = []
    for number in (12, 36):
        show(page, site, f"time={at(number):%Y-%m-%dT%H:%M:%SZ}&box=16,24,45.5,49.5")
        picture = Image.open(io.BytesIO(page.screenshot(clip=page.locator(".nsewdrag").first.bounding_box())))
        west, east, south, north = frame(page)
        y = picture.height * (north - 49.2) / (north - south)
        colours.append(
            [picture.getpixel((picture.width * (x - west) / (east - west), y)) for x in (17.2, 23.8)]
        )
        assert trace(page, "scale")["marker"]["cmin"] == 0
    (same, even), (still, wet) = colours
    assert same == still == even != wet


def test_the_slider_runs_on_into_the_forecast_and_says_so(page, site):
    slider, clock, standing = (page.locator(name) for name in ("#slider", "#clock", "#standing"))
    show(page, site, "view=map")
    expect(page.locator("#future")).to_be_visible()
    expect(page.locator(".map.forecast")).to_have_count(0)
    slider.press("ArrowRight")
    expect(standing).to_have_text("Forecast, +1 h")
    slider.press("End")
    expect(clock).to_have_text("2024-02-09 21:00 UTC")
    expect(page.locator("main h1")).to_have_text(
        "Forecast for 21:00 UTC: moistening across the map, by up to 9.0 mm"
    )
    expect(page.locator(".map.forecast h2")).to_have_text("Forecast of PWV, +3 h, mm")
    expect(page.get_by_role("heading", name="Active alerts at 18:00 UTC")).to_be_visible()
    assert set(trace(page, "stations")["marker"]["color"]) == {30}
    assert page.evaluate("document.querySelector('.canvas').data[0].z[2][3]") == 30
    assert trace(page, "gradients")["x"] == []

    page.get_by_role("link", name="Field").click()
    expect(page.locator("#elsewhen")).to_contain_text("Only the map follows the slider into the forecast")
    expect(clock).to_have_text("2024-02-09 18:00 UTC")
    page.get_by_role("link", name="Map", exact=True).click()
    page.locator("#live").click()
    expect(page.locator(".figures b").first).to_have_text("21.0mm")
    expect(standing).not_to_contain_text("Forecast")


def test_a_replay_claims_nothing_live_and_its_slider_spans_the_run(page, tmp_path):
    asked = []
    page.on("request", lambda request: asked.append(request.url))
    with serving(tmp_path, NETWORK, is_replay=True) as site:
        site.add(epoch(-3 * 288), epoch(0))
        for view in VIEWS:
            show(page, site, f"view={view}")
            expect(page.locator("#replay")).to_be_visible()
            assert not re.search(r"\b(live|stale|ago|still change)\b", page.inner_text("body"), re.IGNORECASE)
        show(page, site, "view=map")
        page.locator("#slider").press("Home")
        expect(page.locator("#clock")).to_have_text("2024-02-06 12:00 UTC")
        page.locator("#slider").press("End")
        expect(page.locator("#clock")).to_have_text("2024-02-09 12:00 UTC")
    assert not [url for url in asked if "/events" in url]

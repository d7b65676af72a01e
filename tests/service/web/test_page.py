"""The page in headless Chromium."""

import io
from dataclasses import replace
from datetime import UTC, datetime
from urllib.parse import quote_plus

import pytest
from PIL import Image
from playwright.sync_api import expect, sync_playwright

from tests.servers import DEADLINE_S, program
from tests.service.rig import at
from tests.service.web.site import MARKUP, STATIONS, alert, estimate, judged, plane_field, result, serving
from tropostream.service.storage import lateness, progress
from tropostream.service.storage.results import StoredResult
from tropostream.studies.simulation.network import random_network

FLAGS = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)
VIEWS = ("map", "field", "station", "alerts", "health")
OUTLINE = {"type": "MultiLineString", "coordinates": [[[179, -17.8], [180, -17], [-179, -16.2]]]}


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=1000 * DEADLINE_S)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program("chromium"), args=FLAGS.split())


@pytest.fixture
def page(browser):
    """Far from UTC. A script's error or an outside request fails the test."""
    with browser.new_context(
        timezone_id="Asia/Kathmandu", viewport={"width": 1280, "height": 800}
    ) as context:
        page, errors, requests = context.new_page(), [], []
        page.set_default_timeout(1000 * DEADLINE_S)
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: requests.append(request.url))
        yield page
    assert errors == []
    assert [url for url in requests if not url.startswith(("http://127.0.0.1:", "data:"))] == []


def show(page, site, state):
    page.goto(f"{site.url}/#{state}")
    page.wait_for_selector(f'main[data-drawn="#{state}"]')


def trace(page, name):
    return page.evaluate(
        "name => document.querySelector('.canvas').data.find(trace => trace.name === name)", name
    )


def station_position(page, number):
    box = page.locator(".trace.scatter .point").nth(number).bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def test_every_view_draws_across_180_degrees_and_text_stays_text(page, tmp_path):
    with serving(tmp_path, outline=OUTLINE) as site:
        site.add(*map(result, range(13)), result(13, alerts=(alert(13, station=MARKUP, summary=MARKUP),)))
        show(page, site, "view=map")
        expect(page.locator("main h1")).to_have_text("Moistening at WEST, by 6.0 mm in the last hour")
        expect(page.locator("#warning")).to_contain_text("stale: the newest epoch is 2024-02-09 13:05 UTC")
        expect(page.locator(".alert > p")).to_have_text(MARKUP)
        assert trace(page, "stations")["x"] == pytest.approx([179.2, 180.6, 179.9])
        assert trace(page, "outline")["x"][:4] == [179, 180, 181, None]
        arrow = trace(page, "gradients")
        assert arrow["x"][1] < arrow["x"][0] and arrow["y"][1] > arrow["y"][0]
        expect(page.locator(".xtick").filter(has_text="179.5°W")).to_have_count(1)

        page.mouse.move(*station_position(page, 2))
        expect(page.locator(".hovertext")).to_contain_text(MARKUP)
        page.mouse.click(*station_position(page, 2))
        expect(page.locator("main h1")).to_have_text(MARKUP)
        with page.expect_download() as download:
            page.get_by_text("Download CSV").click()
        assert len(download.value.path().read_text().splitlines()) == 1 + 14

        show(page, site, "view=station&station=WEST")
        expect(page.locator(".barlayer .point")).to_have_count(7 * 12)
        expect(page.get_by_role("figure", name="PWV").locator(".xtick").first).to_have_text("12:00")
        show(page, site, "view=field&show=departure&height=3000")
        assert page.evaluate("[...document.querySelectorAll('.canvas')].map(c => c.data[0].z[1][1])") == [
            4,
            4,
        ]
        page.set_viewport_size({"width": 360, "height": 740})
        for view in VIEWS:
            show(page, site, f"view={view}&theme=dark&station={quote_plus(MARKUP)}")
            assert page.locator("main a[href='y']").count() == 0
            assert page.evaluate("(m => m.scrollWidth - m.clientWidth)(document.querySelector('main'))") == 0


def test_the_map_fades_where_sigma_is_large(page, tmp_path):
    field = plane_field()
    with serving(tmp_path) as site:
        show(page, site, "theme=light&box=178.5,181.5,-17.9,-16.1")
        site.add(result(0, field=replace(field, pwv_mm=field.pwv_mm / 100 + 30)))
        expect(page.locator("#clock")).to_have_text("2024-02-09 12:00 UTC")
        area = page.locator(".nsewdrag").first.bounding_box()
        picture = Image.open(io.BytesIO(page.screenshot(clip=area))).convert("L")
    observed, remote = (picture.getpixel((int(x * picture.width), 30)) for x in (0.45, 0.97))
    assert 0 < 255 - remote < (255 - observed) / 2


def test_it_waits_for_data_then_follows_it_and_plays_it_back(page, tmp_path):
    one, clock = STATIONS[:1], page.locator("#clock")
    with serving(tmp_path, one, grid=False) as site:
        for view in reversed(VIEWS):
            show(page, site, f"view={view}")
        expect(page.locator("main h1")).to_have_text("Waiting for the first epoch")
        site.add(*(result(epoch, one, field=None) for epoch in range(3)))
        expect(clock).to_have_text("2024-02-09 12:10 UTC")
        expect(page.locator(".figures b").first).to_have_text("31.0mm")

        page.locator("#slider").fill("0")
        expect(page.locator(".figures b").first).to_have_text("30.0mm")
        page.get_by_role("link", name="Field").click()
        page.reload()
        expect(page.get_by_text("the grid is turned off")).to_have_count(2)
        expect(clock).to_have_text("2024-02-09 12:00 UTC")
        page.locator("#play").click()
        expect(page.locator("#live")).to_have_text("● Live")
        expect(clock).to_have_text("2024-02-09 12:10 UTC")

        site.add(replace(result(3, one, field=None), time=datetime.now(UTC).replace(microsecond=0)))
        expect(page.locator("#warning")).to_be_hidden()
    expect(page.locator("#warning")).to_contain_text("not updating")


def test_the_banner_names_each_source_that_is_down(page, tmp_path):
    faults = {"folder": "in: not readable", "broker": "refused", "engine": "behind"}
    page.route(
        "**/api/v1/status*", lambda route: route.fulfill(json=route.fetch().json() | {"faults": faults})
    )
    with serving(tmp_path) as site:
        site.add(result(0))
        show(page, site, "view=map")
        expect(page.locator("#warning")).to_contain_text(
            "ago. No data is coming from the broker: refused. "
            "Followed files are not being read: in: not readable."
        )
        page.unroute_all(behavior="wait")


def test_a_revision_shows_without_a_poll_and_an_epoch_becomes_final(page, tmp_path):
    one, standing = STATIONS[:1], page.locator("#standing")
    page.add_init_script("window.setInterval = () => 0")
    with serving(tmp_path, one, grid=False) as site:
        show(page, site, "view=map")
        expect(standing).to_be_hidden()
        site.add(result(0, one, field=None))
        expect(standing).to_have_text("May still change")
        page.wait_for_timeout(300)
        revised = replace(result(0, field=None), stations=(estimate("WEST", 0, 33.0),))
        site.change(StoredResult.pack(revised).insert)
        expect(page.locator(".figures b").first).to_have_text("33.0mm")
        site.change(progress.move_mark, "settled", at(0).timestamp())
        expect(standing).to_have_text("Final")


def test_health_names_the_late_and_the_too_old_and_a_past_alert_says_why_it_ended(page, tmp_path):
    now_s = int(at(18).timestamp())
    page.set_viewport_size({"width": 360, "height": 740})
    with serving(tmp_path) as site:
        site.add(result(0), result(10, STATIONS[:1], alerts=(alert(10),)))
        site.add(result(18, STATIONS[:1], alerts=(alert(18, "resolved", summary=f"Withdrawn {MARKUP}"),)))
        site.change(lateness.note_delays, [("EAST", at(0).timestamp())], now_s)
        site.change(lateness.note_too_old, MARKUP, now_s - 86_400, now_s)
        show(page, site, "view=health")
        expect(page.locator(".state.late")).to_have_text("late by 90 min")
        expect(page.locator(".short tbody tr")).to_contain_text(f"{MARKUP}24.0 h")
        expect(page.locator("main code")).to_contain_text("tropostream recompute --config FILE --from")
        assert page.evaluate("(m => m.scrollWidth - m.clientWidth)(document.querySelector('main'))") == 0
        show(page, site, "view=alerts")
        expect(page.locator(".resolution")).to_have_text(f"Ended 13:30 UTC. Withdrawn {MARKUP}")


def test_a_browser_signs_in_once_and_two_thousand_stations_stay_legible(page, tmp_path):
    many = random_network(2000, -17, 180, extent_km=200)
    with serving(tmp_path, many, token="open-sesame") as site:
        site.add(result(0, many), result(12, many))
        page.goto(f"{site.url}/#layer=change")
        for token in ("wrong", "open-sesame"):
            page.get_by_label("Token").fill(token)
            page.get_by_role("button", name="Sign in").click()
            if token == "wrong":
                expect(page.locator("dialog p")).to_have_text("That is not the token.")
        page.wait_for_selector('main[data-drawn="#layer=change"]')
        assert len(trace(page, "stations")["x"]) == 2000
        assert 5 < page.locator(".annotation").count() < 60

        x, y = station_position(page, 1020)
        page.mouse.move(x - 30, y - 30)
        page.mouse.down()
        page.mouse.move(x + 30, y + 30, steps=3)
        page.mouse.up()
        page.wait_for_selector('main[data-drawn*="box="]')
        assert 5 < len(trace(page, "stations")["x"]) < 200
        show(page, site, "view=health")
        expect(page.get_by_text("and 1800 more")).to_be_visible()


def test_health_shows_scores_and_offsets_and_a_station_its_own(page, tmp_path):
    with serving(tmp_path) as site:
        site.add(judged(1))
        show(page, site, "view=health")
        scores, offsets = (page.locator(".fitted .card").nth(n) for n in (1, 2))
        expect(scores.locator("tbody tr").first.locator("td")).to_have_text(
            ["All sites", "2", "2.45", "3.00", "2.00", "80%"]
        )
        expect(scores.locator(".state")).to_have_text(["2.45", "4.00"])
        expect(scores).to_contain_text("Not scored: 1 too short")
        expect(offsets.locator("td:first-child")).to_have_text([MARKUP, "WEST"])
        show(page, site, "view=station&station=WEST")
        expect(page.locator("main")).to_contain_text("zenith −2.00 ± 0.90")


def test_an_epoch_that_has_closed_before_its_end_is_shown_as_live(page, tmp_path):
    live = (datetime.now(UTC) - at(0)) // (at(1) - at(0)) + 2
    alerts = alert(live, since=at(live), summary="Just now"), alert(live, "resolved", id="over")
    with serving(tmp_path) as site:
        site.add(result(live - 1, alerts=(alert(live - 1, id="over", since=at(live - 1)),)))
        site.add(result(live, alerts=alerts))
        assert site.api("status").items() >= {"age_s": 0, "stale": False}.items()
        assert [row["id"] for row in site.api("alerts")["active"]] == ["one"]
        show(page, site, "view=map")
        expect(page.locator("#clock")).to_have_text(f"{at(live):%Y-%m-%d %H:%M} UTC")
        expect(page.locator("#warning")).to_be_hidden()
        expect(page.locator(".alert > p")).to_have_text("Just now")

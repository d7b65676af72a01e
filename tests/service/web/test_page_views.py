"""The Field, Station and Health views in headless Chromium."""

import io
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

from tests.service.web.humid import humid_field, sounding
from tests.service.web.site import MARKUP, estimate, result, serving
from tests.service.web.test_page import browser, page, show  # noqa: F401
from tropostream.records.nowcasts import Forecast, ForecastScore
from tropostream.records.quality import Fault

# ruff: noqa: F811


def traces(page, label):
    return page.get_by_role("figure", name=label, exact=True).locator(".canvas").evaluate("plot => plot.data")


def named(page, label, name):
    return next(trace for trace in traces(page, label) if trace.get("name") == name)


def test_the_field_in_each_unit_keeps_its_colours_and_an_old_one_says_why_not(page, tmp_path):
    with serving(tmp_path) as site:
        site.add(result(0), result(1, field=humid_field(1.5)), result(2, field=humid_field()))
        show(page, site, "view=field")
        for label, heading, value in (
            ("Relative humidity", "Relative humidity, %", 52.5),
            ("Dew point", "Dew point, °C", 10),
            ("Specific humidity", "Specific humidity, g/kg", 7.67),
        ):
            page.get_by_role("button", name=label).click()
            expect(page.locator("main")).to_have_attribute("data-drawn", page.evaluate("location.hash"))
            expect(page.locator("main h1")).to_have_text(heading)
            for plot in ("Horizontal slice", "Vertical section"):
                assert traces(page, plot)[0]["z"][0][0] == pytest.approx(value, rel=0.005)
        expect(page.locator("main")).to_contain_text("that of a weather model. Its sigma of 2 °C")
        before = traces(page, "Horizontal slice")[0]
        show(page, site, "view=field&unit=specific&time=2024-02-09T12:05:00Z")
        after = traces(page, "Horizontal slice")[0]
        assert after["z"][0][0] > 11 and (after["zmin"], after["zmax"]) == (before["zmin"], before["zmax"])
        show(page, site, "view=field&unit=relative&show=sigma")
        assert traces(page, "Horizontal slice")[0]["z"][0][0] == pytest.approx(6.1, abs=0.1)
        show(page, site, "view=field&unit=dewpoint&time=2024-02-09T12:00:00Z")
        expect(page.locator("main h1")).to_have_text("Wet refractivity, ppm")
        expect(page.locator("main")).to_contain_text("not available for this field")


def test_the_field_fades_where_it_is_poorly_observed_and_a_click_moves_the_section(page, tmp_path):
    with serving(tmp_path) as site:
        site.add(result(0, field=humid_field()))
        show(page, site, "view=field&unit=relative&theme=light")
        areas = page.locator(".nsewdrag").all()
        assert len(areas) == 2
        for area in areas:
            pixels = np.array(
                Image.open(io.BytesIO(page.screenshot(clip=area.bounding_box()))).convert("RGB")
            )
            rows, columns, _ = pixels.shape
            observed, unobserved = (
                pixels[int(0.85 * rows), int(share * columns), 0] for share in (0.45, 0.97)
            )
            assert unobserved > 215 and observed < 150
        box = areas[0].bounding_box()
        page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 4)
        expect(page.locator(".hovertext")).to_contain_text("53 %")
        page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 4)
        expect(page.get_by_role("heading", name="Section along")).to_have_text("Section along 16.5°S")


def test_a_profile_has_the_sounding_beside_it_in_the_chosen_unit(page, tmp_path):
    with serving(tmp_path) as site:
        site.add(result(0, field=humid_field()), result(1, soundings=(sounding(MARKUP, 1),)))
        site.add(result(7, field=humid_field()))
        show(page, site, "view=station&station=WEST&unit=dewpoint")
        assert named(page, "Profile", "sounding")["x"] == [10, -20]
        assert named(page, "Profile", "estimate")["x"] == [pytest.approx(10, abs=0.05)] * 3 + [None]
        expect(page.locator("main")).to_contain_text(f"{MARKUP}, 22 km away, 12:05 UTC (30 min earlier)")
        show(page, site, "view=station&station=WEST&unit=dewpoint&time=2024-02-09T12:00:00Z")
        assert "sounding" not in [trace["name"] for trace in traces(page, "Profile")]
        expect(page.locator("main")).to_contain_text("No sounding nearby")


def test_a_station_shows_its_forecast_and_only_the_sensors_that_it_has(page, tmp_path):
    forecasts = Forecast("EAST", 3600, 32, 1.2), Forecast("EAST", 7200, 33, 2), Forecast("WEST", 3600, 9, 9)
    with serving(tmp_path) as site:
        site.add(result(0), result(1, forecasts=forecasts))
        show(page, site, "view=station&station=EAST")
        label = "PWV, with ± 2 sigma"
        assert named(page, label, "forecast")["x"] == ["2024-02-09T13:05:00", "2024-02-09T14:05:00"]
        # The estimate's own 0.5 mm makes 1.3 of 1.2.
        assert named(page, label, "forecast band")["y"][:2] == pytest.approx([31, 32 + 2 * 1.3])
        expect(page.locator(".pwv")).to_contain_text("32.0 ± 2.6 at 13:05")
        headings = [label, "Zenith total delay", "Profile above it", "Pressure"]
        expect(page.locator("main h2:visible")).to_have_text(headings)
        show(page, site, "view=station&station=WEST&time=2024-02-09T12:00:00Z")
        expect(page.locator("main h2:visible")).to_have_text([*headings, "Mean slant residuals"])
        assert not any(trace.get("name") == "forecast" for trace in traces(page, label))


def test_every_flag_has_a_sentence_of_its_own(page, tmp_path):
    sources = "neighbours", "climatology", "gpt3", "model"
    fallbacks = [f"{name}_from_{source}" for name in ("pressure", "temperature") for source in sources]
    flags = [*Fault, *fallbacks, "pressure_from_message"]
    with serving(tmp_path) as site:
        rows = (
            estimate("WEST", 0, 30, "pressure_from_message"),
            estimate("EAST", 0, 30, "pressure_stuck;pressure_from_neighbours"),
        )
        site.add(replace(result(0), stations=rows))
        for view in ("station&station=WEST", "health"):
            show(page, site, f"view={view}")
            expect(page.locator("main")).to_contain_text(
                "No barometer: using the producer's hydrostatic delay."
            )
        expect(page.locator("main")).to_contain_text(
            "The barometer is stuck. Using the neighbours' pressure."
        )
        sentences = page.evaluate(
            "async flags => flags.flatMap((await import('/static/quality.js')).qualitySentences)", flags
        )
    assert len(set(sentences)) == len(flags)
    raw = [
        flag
        for flag, text in zip(flags, sentences, strict=True)
        if flag.replace("_", " ") + "." == text.lower()
    ]
    assert raw == []


def test_health_sets_the_forecast_beside_persistence(page, tmp_path):
    scores = ForecastScore(3600, 10, 0.8, 1.0, 0.9), ForecastScore(7200, 10, 1.5, 1.2, 1.0)
    with serving(tmp_path, grid=False) as site:
        site.add(result(0))
        show(page, site, "view=health")
        card = page.locator(".card", has_text="The forecast against persistence")
        expect(card).to_contain_text("No forecast has fallen due")
        site.add(result(1, forecasts=(Forecast("WEST", 3600, 30, 1),), forecast_scores=scores))
        expect(card.locator("tbody tr").first.locator("td")).to_have_text(
            ["1 h", "0.80", "1.00", "0.80", "90%", "10"]
        )
        expect(card.locator(".state")).to_have_text("1.50")

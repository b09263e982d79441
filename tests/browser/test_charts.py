"""When a chart is drawn again, and when it is not."""

from itertools import product

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.browser.actions import (
    choose,
    click,
    done,
    download,
    drawn,
    go_to,
    played_beyond,
    playing,
    plot,
    position,
    query,
    slide,
)


def test_the_point_keeps_the_keyboard_and_a_chart_that_is_the_same_is_left_alone(visit):
    page = visit("?v=1")
    plot(page, "guarantee").focus()
    for expected in ("0.15,0.13", "0.17,0.13"):
        page.keyboard.press("ArrowRight")
        done(page)
        assert query(page)["a"] == expected
    page.locator(".main-svg").evaluate_all("pictures => pictures.forEach(picture => picture.classList.add('old'))")
    go_to(page, "a=0.17,0.13&lemma=true")
    redrawn = page.locator(".mifb-chart:not(:has(.old))")
    assert redrawn.evaluate_all("charts => charts.map(chart => chart.ariaLabel)") == ["energies"]


def test_charts_follow_a_change_of_theme_during_a_resize(visit):
    page = visit("?v=1")
    look = """plots => plots.map(plot => [
        getComputedStyle(plot.querySelector(".main-svg")).backgroundColor,
        plot.querySelector(".main-svg").clientWidth - plot.closest(".stElementContainer").clientWidth,
    ])"""
    seen = []
    for scheme, width in (("dark", 1100), ("light", 1300)):
        page.set_viewport_size({"width": width, "height": 900})
        page.emulate_media(color_scheme=scheme)
        done(page)
        seen.append(page.get_by_test_id("stApp").evaluate("app => getComputedStyle(app).backgroundColor"))
        assert page.locator(".js-plotly-plot").evaluate_all(look) == [[seen[-1], 0]] * 6
    assert seen[0] != seen[1]


def test_a_new_run_stops_the_player(visit):
    page = visit("playground?s=1&a=0.9&tied=false")
    page.get_by_role("button", name="Play", exact=True).press("Enter")
    go_to(page, "s=1&a=0.5")
    still = drawn(page, "paths")
    assert not playing(page, "paths")
    assert (drawn(page, "paths"), page.get_by_role("slider", name="k", exact=True).get_attribute("aria-valuenow")) == (
        still,
        "20",
    )


@pytest.mark.parametrize("status", [404, 200])
def test_charts_draw_and_follow_on_release_if_the_host_keeps_back_our_routes(visit, app, status):
    page = visit("data")
    page.route("**/_mifb/**", lambda route: route.fulfill(status=status))
    page.goto(f"{app}/?v=1")
    plot(page, "convergence").locator(".main-svg").first.wait_for()
    done(page)
    before = drawn(page, "convergence")
    slide(page, "a0", "PageUp")
    assert before and drawn(page, "convergence") not in ("", before)


# Streamlit loads each script of a page from a blob, in any order. This one holds back those with the given text.
LATE = """window.Blob = class extends Blob {
    constructor([text, ...rest] = [""], options) {
        const wait = text.includes?.(%r) ? "await new Promise(go => setTimeout(go, 2000));" : ""
        super([wait, text, ...rest], options)
    }
}"""


@pytest.mark.parametrize("late", ["function skipBareEntries", "function pickOut"], ids=["channel", "chart"])
def test_a_map_fills_whichever_script_loads_last(app, profile, late):
    with profile.new_page() as page:
        page.add_init_script(LATE % late)
        # No other test has this map, so it is still empty when the page is made.
        page.goto(f"{app}/regions?resolution=5&max_iter={1000 + len(late)}")
        expect(plot(page, "observed_map").locator(".gtitle")).to_contain_text("25 of 25", timeout=60_000)


def test_the_contours_outlast_the_player(visit):
    page = visit("playground?v=1")
    page.get_by_role("button", name="Play").click()
    played_beyond(page, "paths", 22)
    page.get_by_role("button", name="Pause").click()
    assert plot(page, "paths").locator(".imagelayer image").bounding_box()["width"] > 300


def test_in_a_saved_picture_no_legend_entry_overlaps_another_or_is_cut_off(visit, browser):
    page = visit("regions?v=1&resolution=5")
    click(page, "Share and export")
    choose(page, "exported_figure", "Predicted map")
    with browser.new_page() as outside:
        outside.set_content(download(page, "SVG").decode())
        script = "nodes => nodes.map(node => node.getBoundingClientRect().toJSON())"
        (whole,), labels, marks = (
            outside.locator(name).evaluate_all(script) for name in ("svg.main-svg", ".legendtext", ".legend .layers")
        )
    assert len(labels) > 2 and all(
        each["right"] < whole["right"] and each["bottom"] < whole["bottom"] for each in labels
    )
    for label, mark in product(labels, marks):
        if label["top"] < (mark["top"] + mark["bottom"]) / 2 < label["bottom"]:
            assert mark["right"] <= label["left"] or label["right"] <= mark["left"]


def test_a_click_takes_the_cell_that_the_tooltip_names_and_that_is_under_the_pointer(visit):
    page = visit("regions?v=1&a=1.25,-0.4&resolution=13")
    expect(plot(page, "observed_map").locator(".gtitle")).to_contain_text("169 of 169", timeout=60_000)
    for name, x, y in (("observed_map", 1.9, 0.9), ("predicted_map", 0.613, 0.107), ("known_map", 0.131, -0.333)):
        if name == "known_map":
            go_to(page, "regions=guarantees&a=1.25,-0.4")
        left, top = position(page, name, x, y)
        page.mouse.move(left - 1, top)
        page.mouse.move(left, top)
        tooltip = plot(page, name).locator(".hovertext")
        tooltip.wait_for()
        page.wait_for_timeout(200)
        *named, _ = [*tooltip.locator(".line").all_text_contents(), ""][:3]
        ticks = plot(page, name).evaluate("plot => plot.data.find(trace => trace.meta === 'click').x")
        assert "NaN" not in tooltip.text_content()
        page.mouse.click(left, top)
        done(page)
        taken = [float(value) for value in query(page)["a"].split(",")]
        assert taken == pytest.approx([float(line.split("= ")[1].replace("−", "-")) for line in named], rel=1e-5)
        assert abs(taken[0] - x) <= (ticks[1] - ticks[0]) / 2 + 0.01


def test_a_refused_shortcut_adds_nothing_to_the_history_and_one_that_is_taken_does(visit):
    page = visit("regions?v=1&a=0.5,0.2&resolution=5")
    lengths = [page.evaluate("history.length")]
    for _ in range(2):
        click(page, "Go to the optimum")
        lengths.append(page.evaluate("history.length"))
    assert "no better" in page.inner_text("body") and np.diff(lengths).tolist() == [1, 0]
    page.go_back()
    done(page)
    assert query(page)["a"] == "0.5,0.2"

"""When a chart is drawn again, and when it is not."""

import pytest

from tests.browser.actions import done, drawn, go_to, playing, plot, query, slide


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


@pytest.mark.parametrize("status", [502, 200])
def test_a_chart_says_so_if_plotly_cannot_be_loaded_and_the_next_change_tries_again(visit, app, status):
    page = visit("data")
    page.route("**/_mifb/plotly*", lambda route: route.fulfill(status=status))
    page.goto(f"{app}/?v=1")
    page.locator(".st-key-solution", has_text="could not be loaded").wait_for()
    page.unroute_all()
    slide(page, "a0", "PageUp")
    assert (bool(drawn(page, "solution")), "could not be loaded" in page.inner_text("body")) == (True, False)

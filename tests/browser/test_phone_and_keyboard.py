import pytest
from playwright.sync_api import expect

from benchmarks.harness import PHONE
from tests.browser.actions import (
    at_rest,
    choose,
    done,
    drawn,
    exact,
    played_beyond,
    playing,
    plot,
    position,
    query,
    touch,
)


@pytest.fixture
def phone(visit):
    def opened(path):
        page = visit(path, PHONE, touch=True)
        # The server hears of the width only once the first page has reached the browser.
        page.locator(".st-key-dock .mifb-slider").first.wait_for()
        done(page)
        return page

    return opened


@pytest.mark.parametrize(("path", "name"), [("", "convergence"), ("playground", "paths"), ("regions", "predicted_map")])
def test_the_first_screen_has_a_whole_chart_that_follows_a_finger(phone, path, name):
    page = phone(path)
    chart, slider = plot(page, name).bounding_box(), page.get_by_role("slider", name="Inertia a₀").bounding_box()
    axes_end = chart["y"] + (chart["height"] if name != "paths" else position(page, name, 0, -4)[1] - chart["y"])
    assert axes_end <= page.locator(".st-key-dock").bounding_box()["y"] < slider["y"] < PHONE[1] - slider["height"]
    assert page.get_by_test_id("stMain").evaluate("main => main.scrollWidth <= main.clientWidth")
    page.evaluate("document.addEventListener('mifb:frame', ({detail}) => { window.seen ||= Boolean(detail.charts) })")
    touch(page, *((slider["x"] + slider["width"] * share, slider["y"] + 18) for share in (0.5, 0.47, 0.44, 0.4)))
    done(page)
    assert (page.evaluate("window.seen"), float(query(page)["a"].split(",")[0]) < 0.3) == (True, True)


def test_the_best_inertia_shows_its_answer_on_the_first_screen(phone):
    page = phone("local_rate?section=tune")
    answer = page.locator(".st-key-tuned [data-testid=stMetricValue]").first
    box, before = answer.bounding_box(), drawn(page, "response")
    assert box["y"] + box["height"] <= page.locator(".st-key-dock").bounding_box()["y"]
    choose(page, "view_tune_within", "Paper's condition")
    assert drawn(page, "response") != before


def test_a_notice_leaves_the_sliders_free_a_swipe_scrolls_and_the_point_is_dragged(phone):
    page = phone("?v=1&rows=99999999")
    notice = page.get_by_test_id("stAlert").bounding_box()
    assert notice["y"] + notice["height"] <= page.locator(".st-key-dock").bounding_box()["y"]
    page.get_by_test_id("stMain").evaluate(
        "main => main.addEventListener('scrollend', () => { window.scrolled = true })"
    )
    touch(page, *((200, y) for y in range(480, 200, -40)))
    page.wait_for_function("window.scrolled && document.querySelector('[data-testid=stMain]').scrollTop > 100")
    plot(page, "guarantee").evaluate("plot => plot.scrollIntoView({block: 'center'})")
    touch(page, *(position(page, "guarantee", *point) for point in ((0.13, 0.13), (0.2, 0.0), (0.4, -0.2))))
    done(page)
    assert query(page)["a"] == "0.4,-0.2"


def test_each_tap_in_the_playground_acts_at_once(phone):
    page = phone("playground")
    for point in ((3.0, -2.0), (-3.0, -1.0)):
        page.touchscreen.tap(*position(page, "paths", *point))
        done(page)
        assert [float(query(page)[key]) for key in ("plane_x1", "plane_x2")] == pytest.approx(point, abs=0.11)


def test_the_player_and_the_points_work_by_keyboard(visit):
    page = visit("playground?v=1")
    assert page.locator(".modebar-btn").count() == 0
    k = page.get_by_role("slider", name="k", exact=True)
    for key, expected in (("Home", "0"), ("ArrowRight", "1")):
        k.press(key)
        expect(k).to_have_attribute("aria-valuenow", expected, timeout=60_000)
    page.get_by_role("button", name="Play", exact=True).press("Enter")
    played_beyond(page, "paths", 2)
    page.get_by_role("button", name="Pause").press("Space")
    at_rest(page, "paths")
    assert not playing(page, "paths")
    for name in ("guarantee", "paths"):
        plot(page, name).press("ArrowRight")
        done(page)
    assert (query(page)["a"], query(page)["plane_x1"]) == ("0.15,0.13", "-1.48")


def test_a_tap_on_the_thumb_changes_nothing_and_a_short_drag_counts(phone):
    page = phone("?v=1&s=1&a=0.77")
    track = page.locator("[data-id=a0] .mifb-bands").bounding_box()
    x, y = track["x"] + track["width"] * 1.77 / 3, track["y"] + track["height"] / 2
    page.touchscreen.tap(x, y + 8)
    done(page)
    assert query(page) == {"v": "1", "s": "1", "a": "0.77"}
    touch(page, (x, y), (x - 6, y), (x - 12, y))
    done(page)
    assert float(exact(page, "a0").input_value()) == pytest.approx(0.77 - 36 / track["width"], abs=0.011)


def test_the_menu_makes_way_for_the_page_and_the_sliders_stay_in_landscape(phone):
    page = phone("")
    page.get_by_test_id("stExpandSidebarButton").tap()
    page.get_by_role("link", name="Playground").tap()
    page.get_by_role("heading", name="Playground").wait_for()
    done(page)
    expect(page.get_by_role("link", name="Lessons")).not_to_be_in_viewport()
    page.set_viewport_size({"width": PHONE[1], "height": PHONE[0]})
    done(page)
    for name in ("Step γL", "Inertia a₀", "Inertia a₁"):
        expect(page.get_by_role("slider", name=name)).to_be_in_viewport()

"""Dragging, with a real mouse, and everything that can go wrong around a release."""

import json
import re

import pytest

import mifb_core as mifb
from benchmarks.harness import followed, grab, settle
from tests.browser.actions import (
    click,
    dimmed,
    done,
    download,
    drawn,
    exact,
    painted,
    plot,
    position,
    query,
    sentence,
    slide,
    verdict,
)

A0 = "Inertia a₀"
CHARTS = ("convergence", "guarantee", "eigenvalues", "manifold")


def rates(a0, step=0.3):
    report = mifb.analyse(mifb.Experiment(method=mifb.MethodSpec(step, a=(a0, 0.13))).run())
    return [f"{report.predicted_rate:.5f}", f"{report.observed_rate:.5f}", str(report.identified_at)]


def axes(page):
    return page.locator(".js-plotly-plot").evaluate_all(
        "plots => plots.map(p => [p._fullLayout.xaxis.range, p._fullLayout.yaxis.range, p.getBoundingClientRect().top])"
    )[:4]


def held(page):
    return float(exact(page, "a0").input_value())


def test_real_runs_follow_a_drag_on_axes_that_hold_still(visit):
    page = visit("?v=1")
    still, move, seen = axes(page), grab(page, A0), []
    for value in (0.3, 0.6):
        move(value)
        followed(page)
        assert verdict(page)[2:5] == rates(value)
        seen.append([painted(page, name) for name in CHARTS])
    assert all(old != new for old, new in zip(*seen, strict=True))
    move(1.9)
    followed(page)
    dimmed(page, plot(page, "energies"))
    assert (verdict(page)[-1], axes(page), query(page)) == ("Diverged", still, {"v": "1"})
    assert [plot(page, name).get_attribute("data-behind") for name in ("convergence", "energies")] == [None, ""]
    page.mouse.up()
    done(page)
    assert [top for *_, top in axes(page)] == [top for *_, top in still]
    assert page.locator("[data-behind], .mifb-live").count() == 0


@pytest.mark.parametrize(
    ("path", "name", "chart"),
    [
        ("local_rate", "Step γL", "spectrum"),
        ("local_rate?section=response", A0, "response"),
        ("playground", A0, "paths"),
        ("regions?regions=guarantees", "Step γL", "known_map"),
        ("lessons?lesson=4", "Inertia a = b", "lesson_figure"),
    ],
)
def test_the_other_pages_follow_too(visit, path, name, chart):
    page, seen = visit(path), set()
    move = grab(page, name)
    for value in (0.4, 0.7):
        move(value)
        followed(page)
        seen |= {painted(page, chart), page.locator(".mifb-headline").inner_text()}
    assert len(seen) == 4


def test_a_fast_drag_queues_nothing_and_everything_holds_its_last_value(visit):
    page, flying, most = visit("?v=1"), set(), []
    page.on("request", lambda request: "frame" in request.url and (flying.add(request), most.append(len(flying))))
    page.on("response", lambda response: flying.discard(response.request))
    move = grab(page, A0)
    for step in range(150):
        move(-0.9 + 2.8 * (step % 15) / 15)
    move(0.42)
    page.mouse.up()
    click(page, "Pin this run")
    assert (max(most), query(page)["a"], verdict(page)[2:5]) == (1, "0.42,0.13", rates(0.42))
    saved = json.loads(download(page, "Experiment file"))
    assert saved["method"]["a"][0] == saved["pins"][0]["method"]["a"][0] == 0.42


def test_a_frame_that_arrives_after_the_release_changes_nothing(visit):
    page, waiting = visit("?v=1"), []
    page.route("**/_mifb/frame", lambda route: waiting.append(route))
    move = grab(page, A0)
    move(0.3)
    move(0.6)
    dimmed(page, page.locator(".mifb-headline"))
    page.mouse.up()
    done(page)
    waiting[0].continue_()
    done(page)
    assert (len(waiting), query(page)["a"], verdict(page)[2:5]) == (1, "0.6,0.13", rates(0.6))


@pytest.mark.parametrize("released", [False, True])
def test_a_change_of_page_during_a_drag_keeps_the_value(visit, released):
    page = visit("?v=1")
    grab(page, A0)(0.55)
    if released:
        page.mouse.up()
    page.get_by_role("link", name="Lessons").first.evaluate("link => link.click()")
    page.get_by_role("heading", name="Lessons").wait_for()
    done(page)
    page.mouse.up()
    click(page, "Local rate")
    assert (held(page), query(page)["a"], verdict(page)[2:5]) == (0.55, "0.55,0.13", rates(0.55))


def test_a_release_while_the_connection_is_down_arrives_when_it_is_back(profile, app):
    with profile.new_page() as page:
        sockets, down = [], False

        def connected(socket):
            socket.close() if down else sockets.append((socket, socket.connect_to_server()))

        page.route_web_socket("**/_stcore/stream", connected)
        page.goto(f"{app}/?v=1")
        settle(page)
        move, down = grab(page, A0), True
        page.route("**/_mifb/frame", lambda route: route.abort())
        for socket in sockets[0]:
            socket.close()
        move(0.5)
        page.mouse.up()
        dimmed(page, page.locator(".mifb-headline"))
        assert query(page) == {"v": "1"}
        down = False
        done(page)
        assert (query(page)["a"], verdict(page)[2:5]) == ("0.5,0.13", rates(0.5))


def test_on_a_heavy_problem_the_prediction_follows_and_the_run_comes_on_release(visit):
    page = visit("?preset=pcp&rows=150&columns=150&sparsity=1000")
    before, move = drawn(page, "convergence"), grab(page, A0)
    move(0.3)
    followed(page)
    dimmed(page, plot(page, "manifold"))
    predicted = verdict(page)[2]
    assert (verdict(page)[3], "at the last limit" in page.locator(".mifb-cards").inner_text()) == ("…", True)
    assert [plot(page, name).get_attribute("data-behind") for name in CHARTS] == ["", None, None, ""]
    page.mouse.up()
    done(page)
    assert (verdict(page)[2], drawn(page, "convergence") != before) == (predicted, True)


def test_the_point_in_the_region_can_be_dragged_by_mouse(visit):
    page = visit("?v=1")
    page.mouse.move(*position(page, "guarantee", 0.13, 0.13))
    page.mouse.down()
    page.mouse.move(*position(page, "guarantee", 0.6, -0.1), steps=5)
    followed(page)
    assert held(page) == 0.6
    page.mouse.up()
    done(page)
    assert (query(page)["a"], "playground" in page.url) == ("0.6,-0.1", False)


def test_frames_that_fail_are_announced_once(visit):
    page = visit("?v=1")
    page.route("**/_mifb/frame", lambda route: route.fulfill(status=502))
    move = grab(page, A0)
    for value in (0.3, 0.4, 0.5):
        move(value)
        page.wait_for_function("!mifbLive.fetching")
    assert ["follow when you let go" in text for text in page.locator(".mifb-toast").all_inner_texts()] == [True]
    page.mouse.up()
    done(page)
    assert verdict(page)[2:5] == rates(0.5)


def test_tracks_are_wide_and_shaded_and_their_mark_is_the_best_value(visit):
    page = visit("?s=1&a=0.2&start=near_limit")
    row = page.locator(".mifb-slider[data-id=a0]")
    assert row.get_by_role("slider").bounding_box()["width"] > 280
    assert row.locator(".mifb-certified").get_attribute("data-band").endswith("-0.26 to 0.26")
    assert row.locator(".mifb-guaranteed").get_attribute("data-band").endswith("to 0.45")
    row.get_by_role("button").click()
    done(page)
    best = mifb.tune(mifb.Experiment().run(), s=1)
    assert held(page) == pytest.approx(best.method.a[0], abs=1e-3)
    assert (query(page)["restart"], sentence(page).startswith("Restart is now on. It takes")) == (
        "true",
        True,
    )
    assert float(verdict(page)[2]) == pytest.approx(best.rate, abs=2e-2)


def test_a_best_value_that_is_worse_from_this_start_is_only_offered(visit):
    page = visit("?preset=diabetes&a=0.5,0.2")
    page.get_by_role("button", name="Best value of Step γL").click()
    done(page)
    said = page.get_by_test_id("stAlert").inner_text()
    assert re.search(r"in place of \d+ steps, and Φ", said), said
    assert exact(page, "step").input_value() == "0.3"
    click(page, "Go there anyway")
    assert (float(query(page)["step"]) > 0.9, page.get_by_test_id("stAlert").count()) == (True, 0)


def test_back_undoes_each_change_and_then_leaves(visit):
    page = visit("?v=1")
    for _ in range(2):
        slide(page, "a0", "PageUp")
    click(page, "Lessons")
    for expected in (0.33, 0.23, 0.13):
        page.go_back()
        done(page)
        assert (held(page), verdict(page)[2:5]) == (expected, rates(expected))
    page.go_forward()
    done(page)
    assert held(page) == 0.23
    page.go_back()
    page.go_back()
    assert page.url == "about:blank"

import runpy

import pytest
from playwright.sync_api import expect

from benchmarks.harness import PROJECTOR, followed, grab
from mifb_core.lessons import LESSONS, neighbour
from tests.browser.actions import (
    at_rest,
    choose,
    click,
    click_at,
    done,
    download,
    drawn,
    exact,
    played_beyond,
    playing,
    plot,
    position,
    query,
    slide,
    type_into,
    verdict,
)


def test_next_leads_through_every_lesson_and_each_fits_a_projector_and_responds(visit):
    page = visit("lessons", PROJECTOR)
    link, finding = page.get_by_role("link", name="Open this in the explorer"), page.locator(".mifb-finding")
    for address, lesson in LESSONS.items():
        assert page.get_by_role("heading", name=lesson.text.question).is_visible()
        assert all(box["y"] + box["height"] <= 720 for box in (link.bounding_box(), finding.bounding_box()))
        prose = page.locator(".st-key-lesson_prose")
        assert (prose.locator(".katex-error").count(), "$" in prose.inner_text()) == (0, False)
        before = drawn(page, "lesson_figure"), finding.inner_text()
        if options := lesson.controls[0].options:
            page.get_by_role("button", name=options[-1], exact=True).click()
            done(page)
        else:
            slide(page, "lesson_x", "End" if lesson.controls[0].default == lesson.controls[0].low else "Home")
        assert (before[0] != drawn(page, "lesson_figure"), before[1] != finding.inner_text()) == (True, True)
        if neighbour(address, 1):
            click(page, "Next")


def test_a_link_that_names_no_lesson_still_opens_inertia_and_the_menu_opens_the_start(visit):
    page = visit("lessons?v=1")
    assert page.get_by_role("heading", name=LESSONS[1].text.question).is_visible()
    slide(page, "lesson_x", "Home")
    choose(page, "lesson", "4.3 Eigenvalues")
    assert query(page) == {"v": "1", "lesson": "4"}
    answer = page.get_by_text("A hundred times")
    assert not answer.is_visible()
    page.get_by_text("Answer", exact=True).click()
    answer.wait_for()
    page = visit("?v=1")
    click(page, "Lessons")
    assert query(page) == {"v": "1", "lesson": "11"}


def test_a_typed_landscape_follows_its_letter_and_a_mistake_stays_in_the_box(visit):
    page = visit("playground?v=1&plane_landscape=formula&plane_penalty=none")
    box = page.locator("#mifb-plane_formula")
    for text in ("x^2 + c y^2 + sin(x)", "x^2 + 9^9^9"):
        box.fill(text)
        box.press("Enter")
        done(page)
    assert (box.input_value(), query(page)["plane_formula"]) == ("x^2 + 9^9^9", "x^2 + c*y^2 + sin(x)")
    assert "At character 8" in page.locator(".st-key-typeset").inner_text()
    grab(page, "c in F")(-1.0)
    expect(page.locator(".mifb-sentence")).to_contain_text("diverged")
    page.mouse.up()
    done(page)
    choose(page, "gallery", "Rosenbrock")
    assert (box.input_value(), verdict(page)[-1]) == ("(1 - x)^2 + c(y - x^2)^2", "Converged")


def test_lessons_are_presented_and_turned_by_button_and_arrow_key(visit):
    page = visit("lessons?lesson=2&present=true", PROJECTOR)
    click(page, "Next")
    assert "goes round for ever" in plot(page, "lesson_figure").text_content()
    for key, number in (("ArrowRight", "10"), ("ArrowRight", "18"), ("ArrowLeft", "10")):
        page.keyboard.press(key)
        done(page)
        assert query(page) == {"v": "1", "lesson": number, "present": "true"}
    box = plot(page, "lesson_figure").bounding_box()
    assert (box["height"] > 540, box["y"] + box["height"] <= 720) == (True, True)


def test_the_playground_takes_a_click_and_plays(visit):
    page = visit("playground")
    click_at(page, "paths", 3.0, -2.0)
    assert (query(page)["plane_x1"], query(page)["plane_x2"]) == ("3.0", "-2.0")

    def panels():
        return [drawn(page, "paths", panel) for panel in (".xy", ".x2y2")]

    start = panels()
    plot(page, "paths").locator(".updatemenu-button", has_text="Play").click()
    played_beyond(page, "paths", 5)
    plot(page, "paths").locator(".updatemenu-button", has_text="Pause").click()
    at_rest(page, "paths")
    paused = panels()
    assert not playing(page, "paths")
    assert all(old != new for old, new in zip(start, paused, strict=True))


def test_anatomy_and_basins_unfold(visit):
    page = visit("playground?plane_landscape=wells&tied=false&a=0.6")
    click(page, "Anatomy of one step")
    assert {"inertia a", "inertia b", "prox"} <= set(plot(page, "anatomy").locator(".legendtext").all_text_contents())
    click(page, "Basins of attraction")
    click_at(page, "basins", 2.0, 2.0)
    done(page)
    assert float(query(page)["plane_x1"]) == pytest.approx(2.0, abs=0.1)
    assert "reach the lowest Φ" in plot(page, "basins_of_fb").text_content()


def test_where_a_cycle_exists_a_button_opens_it_and_restart_ends_it(visit, tmp_path):
    page = visit("regions?regions=guarantees&s=1&y_axis=step")
    click_at(page, "known_map", 0.88, 0.32)
    assert ("regions" in page.url, query(page)["step"]) == (True, "0.32")
    click(page, "Show a problem that cycles")
    page.wait_for_url("**/playground?*")
    done(page)
    assert (verdict(page)[-1], "starts at rest" in page.locator(".mifb-notes").inner_text()) == ("Cycling", True)
    page.reload()
    done(page)
    assert verdict(page)[-1] == "Cycling"
    (tmp_path / "script.py").write_bytes(download(page, "Python script"))
    assert runpy.run_path(str(tmp_path / "script.py"))["run"].status == "cycling"
    page.keyboard.press("Escape")
    click(page, "Online rule")
    assert verdict(page)[-1] != "Cycling"
    click(page, "Online rule")
    click(page, "Restart")
    assert verdict(page)[1::4] == ["Yes", "Exact stop"]
    assert "Restart has ended the cycle" in page.locator(".mifb-sentence").inner_text()
    click(page, "Restart")
    type_into(page, exact(page, "a0"), "0.4")
    assert verdict(page)[1::4] == ["Yes", "Exact stop"]


def test_presenting_shows_two_large_charts_and_the_sliders(visit):
    page = visit("?present=true", PROJECTOR)
    boxes = [chart.bounding_box() for chart in page.locator(".js-plotly-plot").all()]
    assert (len(boxes), page.get_by_role("slider").count()) == (2, 6)
    assert all(box["y"] + box["height"] <= 720 for box in boxes)


def test_the_presented_landscape_is_large_its_start_is_dragged_and_all_is_reset(visit):
    page = visit("playground?present=true&a=0.4,0.1", PROJECTOR)
    opening, top, bottom = query(page), position(page, "paths", 0, 4)[1], position(page, "paths", 0, -4)[1]
    assert (bottom - top >= 420, bottom < 720) == (True, True)
    page.mouse.move(*position(page, "paths", -1.5, 3.5))
    page.mouse.down()
    page.mouse.move(*position(page, "paths", 2, -3), steps=4)
    followed(page)
    page.mouse.up()
    done(page)
    assert [float(query(page)[key]) for key in ("plane_x1", "plane_x2")] == pytest.approx([2, -3], abs=0.03)
    choose(page, "plane_landscape", "Many wells")
    slide(page, "method_s", "ArrowLeft")
    assert (query(page)["plane_landscape"], query(page)["s"]) == ("wells", "1")
    click(page, "Reset")
    assert query(page) == opening

import csv
import io
import re

import pytest
from playwright.sync_api import expect

import mifb_core as mifb
from benchmarks.harness import followed, grab
from tests.browser.actions import (
    at_rest,
    cards,
    choose,
    click,
    click_at,
    done,
    download,
    drawn,
    exact,
    played_beyond,
    plot,
    position,
    query,
    type_into,
    verdict,
)


def test_a_click_on_the_map_moves_the_sliders(visit):
    page = visit("regions?v=1")
    for point in ((0.5, -0.25), (1.8, 0.8), (0.2, 0.4)):
        before = verdict(page)
        click_at(page, "predicted_map", *point)
        assert [float(exact(page, key).input_value()) for key in ("a0", "a1")] == pytest.approx(point, abs=0.03)
        assert verdict(page) != before


def filled(page, words):
    expect(plot(page, "observed_map").locator(".gtitle")).to_contain_text(words, timeout=120_000)


def test_the_map_of_work_fills_by_itself_and_survives_the_optimum_a_click_and_back(visit):
    page = visit("regions?preset=diabetes&resolution=21&zoom=true&regions=rates")
    filled(page, "Steps to 10⁻⁹: 441 of 441")
    rows = csv.DictReader(io.StringIO(download(page, "Observed map (CSV)").decode("utf-8-sig")))
    centre = next(row for row in rows if float(row["a0"]) == float(row["a1"]) == 0)
    fb = mifb.analyse(mifb.Experiment(mifb.ProblemSpec.of("diabetes"), mifb.MethodSpec(a=(0.0,))).run())
    assert float(centre["identified"]) == fb.identified_at
    page.keyboard.press("Escape")
    for act in (
        lambda: click(page, "Go to the optimum"),
        lambda: click_at(page, "predicted_map", 0.3, 0.2),
        page.go_back,
    ):
        act()
        done(page)
        assert "441 of 441" in plot(page, "observed_map").text_content()
    choose(page, "view_layer", "Observed rate")
    filled(page, "Observed rate")
    scale = "p => [p.layout.xaxis.range, p.layout.yaxis.range, p.data.filter(t => t.colorbar).map(t => t.zmin)]"
    assert plot(page, "predicted_map").evaluate(scale) == plot(page, "observed_map").evaluate(scale)


def test_a_costly_map_waits_for_its_button_and_keeps_its_cells_when_stopped(visit):
    page = visit("regions?preset=completion&rows=150&columns=150&zoom=true&regions=rates")
    page.get_by_role("button", name="Run the grid").click()
    page.get_by_test_id("stProgress").filter(has_text=re.compile(r"[1-9]\d* of 3,721")).wait_for()
    page.locator("[data-testid=stMain] button", has_text="Stop").filter(visible=True).click()
    page.get_by_role("button", name="Run the rest").wait_for()
    done(page)
    assert re.search(r": [1-9]\d* of 3,721", plot(page, "observed_map").text_content())


def test_the_scrubber_moves_both_plots_without_the_server(visit):
    page = visit("local_rate?section=locus")
    before, address = [drawn(page, "root_locus", panel) for panel in (".xy", ".x2y2")], page.url
    page.context.set_offline(True)
    rail = plot(page, "root_locus").locator(".slider-rail-touch-rect").bounding_box()
    page.mouse.click(rail["x"] + 0.6 * rail["width"], rail["y"] + 10)
    played_beyond(page, "root_locus", 30)
    at_rest(page, "root_locus")
    assert all(drawn(page, "root_locus", panel) != old for panel, old in zip((".xy", ".x2y2"), before, strict=True))
    assert page.url == address


def test_applying_the_best_inertia_keeps_full_precision(visit):
    page = visit("local_rate?section=tune&start=near_limit")
    best = page.locator(".st-key-tuned [data-testid=stMetricValue]").first.inner_text()
    click(page, "The exact weights, and how fragile they are")
    shown = page.get_by_test_id("stCode").inner_text()
    click(page, "Apply")
    assert (query(page)["restart"], verdict(page)[-1]) == ("true", "Converged")
    click(page, "Restart")
    click(page, "Explore")
    assert verdict(page)[2] == best == f"{mifb.tune(mifb.Experiment().run()).rate:.5f}"
    assert shown.strip().splitlines()[1] == f"a = [{query(page)['a'].replace(',', ', ')}]"


def test_both_figures_draw_for_all_three_problems(visit):
    page = visit("compare")
    for figure, runs in (("Figure 1", 5), ("Figure 2", 8)):
        click(page, figure)
        for name in ("regression", "pcp", "svm"):
            assert (
                plot(page, name).evaluate("plot => plot._fullData.filter(trace => trace.y.length > 20).length") == runs
            )
            assert drawn(page, name)


def test_the_claims_are_counted_over_seeds(visit):
    page = visit("compare?comparison=seeds&seeds=2")
    click(page, "Test the paper's claims")
    assert drawn(page, "agreement")
    assert "2 / 2" in page.get_by_test_id("stTable").inner_text()


def test_pinned_runs_are_overlaid_and_their_names_stay_text(visit):
    page, name = visit("?v=1"), "<b>x</b> **y** $z$ :red[w] [l](u) :smile:"
    click(page, "Pin this run")
    type_into(page, exact(page, "a0"), "0.5")
    click(page, "Compare")
    type_into(page, page.locator(".st-key-pin_0 input"), name)
    assert plot(page, "comparison").locator(".legendtext").all_text_contents()[:3] == ["FB", name, "current sliders"]
    assert name in page.get_by_test_id("stTable").inner_text().replace("\u2060", "")
    assert rb"\$z\$" in download(page, "Comparison: table (LaTeX)")
    page.keyboard.press("Escape")
    click(page, "Load")
    assert exact(page, "a0").input_value() == "0.13"


def test_pins_of_equal_sum_differ_in_name_and_each_problem_has_its_own_chart(visit):
    page = visit("compare?a=0.3,0.1")
    click(page, "Pin this run")
    type_into(page, exact(page, "a0"), "0.2")
    type_into(page, exact(page, "a1"), "0.2")
    click(page, "Pin this run")
    choose(page, "problem_preset", "Sparse SVM")
    names = plot(page, "comparison").locator(".legendtext").all_text_contents()[:3]
    assert names == ["FB", "2-iFB, γL = 0.3, a = b = 0.3, 0.1", "2-iFB, γL = 0.3, a = b = 0.2, 0.2"]
    assert plot(page, "comparison_2").locator(".gtitle").text_content() == "Sparse SVM"


def test_one_click_leads_to_the_modes_where_a_curve_picks_out_its_eigenvalues(visit):
    page = visit("?v=1&s=1&a=0.5")
    click(page, "Why this curve?")
    x, y = plot(page, "modes").evaluate(
        "p => p._fullData.filter(t => t.name.startsWith('mode 2')).map(t => [t.x[150], t.y[150]])[0]"
    )
    page.mouse.move(*position(page, "modes", x, y))
    plot(page, "modes").locator(".hovertext").wait_for()
    bright = (
        "nodes => nodes.filter(n => n.style.opacity === '1').map(n => n.__data__[0].trace.legendgroup).filter(Boolean)"
    )
    assert [name[:6] for name in plot(page, "modes").locator(".scatterlayer > .trace").evaluate_all(bright)] == [
        "mode 2"
    ] * 2
    assert download(page, "Modes (CSV)").decode("utf-8-sig").startswith("k,error,")


def test_one_press_of_back_returns_from_a_why_link(visit):
    page = visit("?v=1&s=1&a=0.5")
    click(page, "Why this curve?")
    page.get_by_role("heading", name="Local rate").wait_for()
    done(page)
    page.go_back()
    page.get_by_role("heading", name="Multi-step").wait_for()
    done(page)
    assert query(page) == {"v": "1", "s": "1", "a": "0.5"}
    page.go_back()
    assert page.url == "about:blank"


def test_the_proved_rate_falls_in_a_drag_from_nesterov_to_triple_momentum(visit):
    page = visit("regions?regions=proved&s=1&y_axis=b0&step=1&a=0.818181818182")
    seen, move = [cards(page)["Proved rate"]], grab(page, "From Nesterov (0) to triple momentum (1)")
    for share in (0.5, 1.0):
        move(share)
        followed(page)
        seen.append(cards(page)["Proved rate"])
    first, middle, last = map(float, seen)
    assert (round(first, 3), round(last, 3)) == (0.928, 0.9) and last < middle < first


def test_b_follows_a_until_it_is_moved(visit):
    page = visit("?v=1&s=1&a=0.5&b=-0.7")
    type_into(page, exact(page, "a0"), "0.4")
    assert exact(page, "b0").input_value() == "0.4"
    click(page, "b = a")
    assert (query(page)["tied"], exact(page, "b0").input_value()) == ("false", "0.4")
    click(page, "b = a")
    type_into(page, exact(page, "b0"), "0.1")
    assert (query(page)["tied"], query(page)["a"], query(page)["b"].split(",")[0]) == ("false", "0.4", "0.1")


def test_a_double_click_on_pin_acts_once(visit):
    page = visit("?v=1")
    page.get_by_role("button", name="Pin this run").dblclick()
    done(page)
    assert page.url.count("pin=") == 1

import pytest

import mifb_core as mifb
from benchmarks.harness import PHONE
from tests.browser.actions import choose, click, done, drawn, exact, plot, query, slide, type_into, verdict


def test_it_opens_on_a_finished_run_with_three_plots_in_view(visit):
    page, report = visit("?v=1"), mifb.analyse(mifb.Experiment().run())
    rates = [f"{rate:.5f}" for rate in (report.predicted_rate, report.observed_rate)]
    assert verdict(page) == ["Yes", "Yes", *rates, str(report.identified_at), "Converged"]
    for name in ("convergence", "guarantee", "eigenvalues"):
        box = plot(page, name).bounding_box()
        assert box["y"] + box["height"] <= 900
    assert all(drawn(page, name) for name in ("manifold", "energies", "solution"))


@pytest.mark.parametrize("preset", ["regression", "pcp", "svm", "diabetes", "breast_cancer"])
def test_sliders_change_plots_and_verdict_and_survive_their_extremes(visit, preset):
    page = visit(f"?preset={preset}&s=1&tied=false&max_iter=6000")
    before = [verdict(page), *(drawn(page, name) for name in ("convergence", "guarantee", "eigenvalues"))]
    slide(page, "a0", "PageUp")
    after = [verdict(page), *(drawn(page, name) for name in ("convergence", "guarantee", "eigenvalues"))]
    assert all(old != new for old, new in zip(before, after, strict=True))
    for key in ("b0", "a0", "step", "method_s"):
        for press in ("Home", "End"):
            slide(page, key, press)
            assert page.locator(".js-plotly-plot").count() == 6
    assert verdict(page)[::2] == ["No", "–", "–"]
    assert (query(page)["step"], query(page)["s"], query(page)["a"]) == ("2.5", "5", "2.0,0.13")


def test_exact_values_survive_changes_of_s_of_problem_and_of_page(visit):
    page = visit("?v=1")
    type_into(page, exact(page, "a1"), "-0.0123456789012")
    before = verdict(page)
    slide(page, "method_s", "ArrowLeft")
    slide(page, "method_s", "ArrowRight")
    choose(page, "problem_preset", "Sparse SVM")
    assert verdict(page) != before
    choose(page, "problem_preset", "Sparse regression")
    for name in ("Regions", "Lessons", "Local rate", "Explore"):
        click(page, name)
    assert (verdict(page), query(page)["a"]) == (before, "0.13,-0.0123456789012")
    assert exact(page, "a1").input_value() == "-0.0123456789012"


def test_named_methods_and_folded_settings_reach_the_run(visit):
    page = visit()
    choose(page, "named", "heavy ball")
    assert (verdict(page)[:2], exact(page, "b0").input_value()) == (["Yes", "Yes"], "0")
    click(page, "Penalty, start and size")
    weight = page.locator(".st-key-problem_weight input")
    type_into(page, weight, "1e6")
    assert verdict(page)[-1] == "Zero limit"
    type_into(page, weight, "")
    assert (verdict(page)[-1], "weight" in query(page)) == ("Converged", False)
    type_into(page, page.locator(".st-key-problem_sparsity input"), "500")
    assert page.get_by_text("The sparsity 500 exceeds").is_visible()
    assert page.locator(".st-key-problem_sparsity input").input_value() == "8"


def test_a_long_run_shows_progress_and_a_new_value_interrupts_it(visit):
    page = visit("?preset=pcp&max_iter=200000")
    exact(page, "step").fill("0.01")
    exact(page, "step").press("Enter")
    page.get_by_test_id("stProgress").wait_for()
    exact(page, "step").fill("0.6")
    exact(page, "step").press("Enter")
    done(page)
    assert (query(page)["step"], verdict(page)[-1]) == ("0.6", "Converged")
    assert page.get_by_test_id("stProgress").count() == 0


def test_a_phone_needs_no_sideways_scrolling_and_stacks_panels(visit):
    page = visit("playground", PHONE, "dark")
    # The server hears of the width only once the first page has reached the browser.
    page.wait_for_function("document.querySelector('.st-key-paths .js-plotly-plot')?.layout?.xaxis2.domain[0] === 0")
    done(page)
    assert page.get_by_test_id("stMain").evaluate("main => main.scrollWidth <= main.clientWidth")
    assert plot(page, "paths").evaluate("plot => plot.layout.xaxis2.domain") == [0, 1]

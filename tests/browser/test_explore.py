import re

import pytest

import mifb_core as mifb
from tests.browser.actions import (
    cards,
    choose,
    click,
    done,
    drawn,
    exact,
    go_to,
    plot,
    position,
    query,
    sentence,
    slide,
    type_into,
    verdict,
)


def test_it_opens_on_a_finished_run_with_three_plots_in_view(visit):
    page, report = visit("?v=1"), mifb.analyse(mifb.Experiment().run())
    rates = [f"{rate:.5f}" for rate in (report.predicted_rate, report.observed_rate)]
    assert verdict(page) == ["Met", "Yes", *rates, str(report.identified_at), "Converged"]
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
    assert verdict(page)[::2] == ["Not met", "–", "–"]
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
    assert (verdict(page)[:2], exact(page, "b0").input_value()) == (["Met", "Yes"], "0")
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


def test_the_first_view_shows_inertia_at_work_below_one_sentence_and_four_numbers(visit):
    page = visit()
    assert float(cards(page)["Faster than FB"].removesuffix("×")) > 3
    assert "another point" not in page.locator(".mifb-notes").inner_text()
    assert "NeurIPS 2016" in page.locator(".st-key-goal").inner_text()
    assert ("converged" in sentence(page), "other problems need not" in sentence(page)) == (True, True)
    assert (
        page.locator(".mifb-headline .mifb-value").count(),
        plot(page, "convergence").bounding_box()["y"] < 230,
    ) == (4, True)
    centre, right, up = (position(page, "guarantee", *point) for point in ((0, 0), (0.2, 0), (0, 0.2)))
    assert right[0] - centre[0] == pytest.approx(centre[1] - up[1], abs=0.5)


def test_a_failed_run_is_plain_to_see_and_mended_in_one_click(visit):
    page = visit()
    for failing in ("a=0.95,0.2", "a=1.15,-0.32", "step=2.5&a=1,1"):
        go_to(page, failing)
        assert re.search("diverges|cycles", plot(page, "convergence").text_content())
        page.locator(".mifb-remedy").click()
        done(page)
        assert (verdict(page)[1::4], sentence(page).startswith("Restart is now on.")) == (["Yes", "Converged"], True)
        assert drawn(page, "inertia_used")


def test_a_chart_says_why_it_has_no_rate_or_no_curve(visit):
    page = visit("?step=0.03")
    assert "never moves" in plot(page, "convergence").text_content()
    assert "past the penalty" in plot(page, "manifold").text_content()
    for state in ("preset=svm&step=0.8&a=0.3,0.1", "s=1&a=1&restart=true", "s=1&a=1.5&schedule=online"):
        go_to(page, state)
        assert "ρ =" not in plot(page, "eigenvalues").text_content()
        assert "caps the inertia" in sentence(page) if "online" in state else 0.8 < float(verdict(page)[3]) < 1

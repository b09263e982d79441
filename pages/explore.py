"""One run: is it guaranteed, how does it converge, and why."""

import streamlit as st

from mifb_core.checks import Array
from mifb_core.figures import run_details
from mifb_core.figures.eigenvalues import spectrum_figure
from mifb_core.figures.guarantee_map import guarantee_figure, guarantee_window, usual_plane
from mifb_core.figures.solution import solution
from mifb_core.figures.views import run_charts
from mifb_core.solver.method import Method
from mifb_core.theory.guarantees.classes import AnyClass
from mifb_core.theory.guarantees.descent import subgradient_norms
from mifb_core.theory.local.spectrum import Spectrum
from pages.ui.panels.controls import sidebar
from pages.ui.panels.counterexample import counterexample_button, how_to
from pages.ui.panels.explaining import ellipsoid_button, explained, sections_of, why_button
from pages.ui.panels.layout import page
from pages.ui.panels.run_page import LAST_LIMIT, Charts, class_choice, show_run, shown_class
from pages.ui.runtime import state
from pages.ui.runtime.runs import Runs
from pages.ui.runtime.text import markdown_text
from pages.ui.runtime.widgets import setting
from pages.ui.runtime.work import cached

HEIGHT = 340
LEAST_TURN = 1.0  # In degrees for each step. A path that turns less looks straight.


def subgradient(runs: Runs) -> Array:
    with st.spinner("Computing the subgradients"):
        return cached(("lemma", runs.key, runs.method), lambda: subgradient_norms(runs.current.run)[0], runs.heavy)


with page("Multi-step inertial forward–backward", presentable=True) as exports:
    runs = sidebar(exports)
    problem, plane = runs.instance.problem, usual_plane(runs.method.build())
    within = shown_class(problem)
    window = guarantee_window(plane, within, square=exports.large)

    narrow = exports.narrow
    has_spiral = (runs.baseline.report.turning_angle or 0.0) > LEAST_TURN

    def tested(method: Method) -> AnyClass:
        return within if usual_plane(method).signature == plane.signature else within.quick

    def charts(moved: Runs) -> Charts:
        outcome = moved.current
        found = run_charts(outcome, moved.baseline, tested(outcome.run.method), window, HEIGHT)
        if "trajectory" in problem.words.lower_charts and not outcome.run.method.adapts:
            path = {"trajectory": explained(moved, "trajectory", narrow).chart}
            found = {"convergence": found["convergence"]} | path | found if has_spiral else found | path
        has_no_m = outcome.report.limit is None and not (outcome.report.forecast or outcome.run.is_capped)
        if has_no_m and "eigenvalues" in found:
            at_fb = moved.spectrum_at(moved.baseline)
            found |= (
                {
                    "eigenvalues": spectrum_figure(
                        at_fb,
                        height=HEIGHT,
                        where=f"at the limit of {problem.words.baseline}",
                        is_rate=False,
                    )
                }
                if at_fb
                else {}
            )
        return found

    def predicted(method: Method, found: Spectrum | None) -> Charts:
        spectra = (
            {"eigenvalues": spectrum_figure(found, where=LAST_LIMIT, is_rate=method.constant and not method.restart)}
            if found
            else {}
        )
        if not within.has_test:
            return spectra
        moved = usual_plane(method, problem.words)
        return {"guarantee": guarantee_figure(moved, tested(method), window, height=HEIGHT)} | spectra

    def row(*names: str) -> None:
        for slot, name in zip(st.columns([1.1, 1][: len(names)]), names, strict=False):
            with slot:
                exports.chart(name, drawn[name])
                if not exports.large:
                    why_button(name, sections_of(runs))
                    if name == "guarantee" and "certified" in within.regions:
                        ellipsoid_button()

    if not (exports.large or runs.method.learn):
        st.container(key="intro").markdown(problem.words.intro)
    details, drawn = show_run(exports, runs, charts, predicted), charts(runs)
    if exports.large:
        with st.sidebar:
            beside = setting("view", "beside")
            counterexample_button(problem)
        row("convergence", *([] if beside == "none" else [beside if beside in drawn else list(drawn)[1]]))
    else:
        outcome, lemma = runs.current, state.current().view.lemma
        following = list(drawn)
        row(*following[:2])
        if following[2:]:
            row(*following[2:4])
        details()
        if "guarantee" in drawn and within.has_test:
            with st.container(horizontal=True, vertical_alignment="bottom"):
                class_choice(problem, "buttons")
                counterexample_button(problem)
            st.caption(how_to(problem))
        drawn["solution"] = solution(runs.instance, outcome)
        if "energies" in problem.words.lower_charts:
            drawn["energies"] = run_details.energies(outcome, subgradient(runs) if lemma else None, replay=lemma)
            row("energies", "solution")
            setting("view", "lemma")
        else:
            if "objective" in problem.words.lower_charts:
                drawn["objective"] = run_details.energies(outcome)
            rest = [name for name in drawn if name not in following[:4]]
            for first in range(0, len(rest), 2):
                row(*rest[first : first + 2])
            if "trajectory" in drawn:
                st.caption(markdown_text(explained(runs, "trajectory", exports.narrow).sentence))
        if (outcome.run.method.restart or not outcome.run.method.constant) and "guarantee" in drawn:
            exports.chart("inertia_used", run_details.inertia_used(outcome))

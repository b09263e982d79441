"""Where is it guaranteed? The map of what is known, beside the run at its point."""

import streamlit as st

from mifb_core.figures.convergence import convergence
from mifb_core.figures.guarantee_map import guarantee_figure, whole_window
from mifb_core.figures.paper_regions import ball_figure, certified_window, sum_figure
from mifb_core.figures.views import beside_baseline, caveat
from mifb_core.solver.method import Method
from pages.ui.panels.axes import axis_choices, shown_plane
from pages.ui.panels.counterexample import counterexample_button, how_to
from pages.ui.panels.observed import MAP_HEIGHT
from pages.ui.panels.run_page import Charts, class_choice, show_run, shown_class
from pages.ui.panels.share import Exports
from pages.ui.runtime import state
from pages.ui.runtime.runs import Runs
from pages.ui.runtime.widgets import folded, setting


def _paper_regions(exports: Exports, method: Method) -> None:
    with st.container(horizontal=True, vertical_alignment="bottom"):
        best = setting("view", "best_constants")
        for name in ("young_mu", "young_nu"):
            setting("view", name, "slider", disabled=best, width=200)
    ball = {"ball": ball_figure(method, 420)} if method.s == 3 and method.symmetric else {}
    for column, chart in zip(st.columns(2), ({"largest_sum": sum_figure(method, 320)} | ball).items(), strict=False):
        with column:
            exports.chart(*chart)


def guarantee_maps(exports: Exports, runs: Runs) -> None:
    problem, plane, view = runs.instance.problem, shown_plane(runs), state.current().view
    within = shown_class(problem)
    has_paper = "certified" in within.regions
    window = certified_window(plane) if has_paper and view.zoom else whole_window(plane)
    constants = None if view.best_constants else (view.young_mu, view.young_nu)

    def known(moved: Method, why: str = "") -> Charts:
        at = plane.through(moved)
        tested = within if at.signature == plane.signature else within.quick
        return {"known_map": guarantee_figure(at, tested, window, constants, MAP_HEIGHT, why, compact=False)}

    def charts(moved: Runs) -> Charts:
        outcomes = beside_baseline(moved.current, moved.baseline)
        run = convergence(outcomes, "The run at this point", height=MAP_HEIGHT, in_place=True)
        return known(moved.current.run.method, caveat(moved.current)) | {"convergence": run}

    details = show_run(exports, runs, charts, lambda moved, _: known(moved))
    for column, chart in zip(st.columns(2), charts(runs).items(), strict=True):
        with column:
            exports.chart(*chart)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        axis_choices(plane)
        class_choice(
            problem, width=170, changed=lambda name: state.change("view", problem_class=name, regions="guarantees")
        )
        if has_paper:
            setting("view", "zoom", changed=lambda zoom: state.change("view", zoom=zoom, regions="guarantees"))
        counterexample_button(problem)
    st.caption(how_to(problem))
    if has_paper:
        with (box := folded("The paper's ellipsoids, and the largest sum of weights", "paper_box", bool(constants))):
            if box.open:
                _paper_regions(exports, plane.method)
    details()

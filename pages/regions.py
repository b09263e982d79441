"""Maps over two parameters: where it is guaranteed, where it works, and where it is fastest."""

from collections.abc import Callable

import streamlit as st

from mifb_core.checks import InputError
from mifb_core.experiments.slices import Slice, axis_labels
from mifb_core.exports.tables import map_columns, to_csv
from mifb_core.figures.convergence import convergence
from mifb_core.figures.guarantee_map import guarantee_figure, whole_window
from mifb_core.figures.maps import predicted_figure
from mifb_core.figures.paper_regions import ball_figure, certified_window, sum_figure, with_point
from mifb_core.figures.theme import Chart
from mifb_core.figures.views import caveat
from mifb_core.solver.method import Method
from mifb_core.studies.rate_map import fastest_point, map_ticks, rate_map
from mifb_core.theory.guarantees.classes import AnyClass
from pages.ui.panels import shortcuts
from pages.ui.panels.controls import sidebar
from pages.ui.panels.counterexample import counterexample_button, how_to
from pages.ui.panels.layout import page
from pages.ui.panels.observed import MAP_HEIGHT, observed_layer
from pages.ui.panels.run_page import Charts, class_choice, show_run, shown_class
from pages.ui.runtime.runs import Runs
from pages.ui.runtime.text import shown
from pages.ui.runtime.widgets import setting
from pages.ui.runtime.work import cached, monitor


def young_constants() -> tuple[float, float] | None:
    best = setting("view", "best_constants")
    mu, nu = (setting("view", name, "slider", disabled=best) for name in ("young_mu", "young_nu"))
    return None if best else (mu, nu)


def extra_charts(method: Method, within: AnyClass) -> Charts:
    if "certified" not in within.regions:
        return {}
    ball = {"ball": ball_figure(method, 420)} if method.s == 3 and method.symmetric else {}
    return {"largest_sum": sum_figure(method, 320)} | ball


with page("Regions") as exports:
    runs = sidebar(exports)
    problem, method = runs.instance.problem, runs.method.build()
    within = shown_class(problem)
    if method.learn:
        raise InputError("These maps are over the inertia, which is being learnt. Switch off “Learn a” to see them.")
    top, first_row = st.container(gap="xsmall"), st.columns(2)
    names = list(axis_labels(method.s))
    with st.container(horizontal=True, vertical_alignment="bottom"):
        x = setting("view", "x_axis", options=names, width=120)
        others = [name for name in names if name != x and not (method.s == 1 and {name, x} == {"a0", "sum"})]
        y = setting("view", "y_axis", options=sorted(others, key=lambda name: name != "step"), width=120)
        class_choice(problem, width=170)
        per_digit = setting("view", "colour", "buttons") == "digits"
        zoom, constants = False, None
        if "certified" in within.regions:
            zoom = setting("view", "zoom")
            with st.popover("Ellipsoid"):
                constants = young_constants()
    plane = Slice(method, (x, y))
    window = certified_window(plane) if zoom else whole_window(plane)

    rate_maps: dict[str, Callable[[], Chart]] = {}

    def known_chart(moved: Method, why: str = "") -> Charts:
        at = Slice(moved, (x, y))
        # The maps of rates hold while only their own axes move.
        same = {name: with_point(make(), at) for name, make in rate_maps.items() if at.signature == plane.signature}
        return same | {"known_map": guarantee_figure(at, within, window, constants, 400, why, compact=False)}

    def charts(moved: Runs) -> Charts:
        run = convergence([moved.baseline, moved.current], "The run at this point", height=400, in_place=True)
        return known_chart(moved.current.run.method, caveat(moved.current)) | {"convergence": run}

    with top:
        details = show_run(exports, runs, charts, lambda moved, _: known_chart(moved))
    drawn = charts(runs)
    with first_row[0]:
        exports.chart("known_map", drawn["known_map"])
    with first_row[1]:
        exports.chart("convergence", drawn["convergence"])
    (left, right), anchor = st.columns(2), runs.anchor
    xs, ys = map_ticks(anchor, plane, window)
    key = runs.anchor_key, plane.signature, xs.tobytes(), ys.tobytes()
    found = cached(
        ("map", key), lambda: rate_map(anchor, plane, xs, ys, monitor("Mapping", xs.size * ys.size)), runs.heavy
    )
    fastest = cached(("fastest", key), lambda: fastest_point(anchor, found, monitor("Finding the optimum", 2)))
    exact = None if found.exact.all() else runs.spectrum_at(anchor)
    here = exact.radius if exact else None
    approximate = (
        " This M is too large to solve in every cell, so its extreme modes stand in for it, and an unstable point can "
        f"look stable. At the current point the exact ρ(M) is {shown(here, '.5f')}."
    )
    with left:
        chart = predicted_figure(found, fastest, per_digit, constants, plane, here, MAP_HEIGHT, window, within)
        exports.chart("predicted_map", chart)
        rate_maps["predicted_map"] = lambda: chart
        with st.container(horizontal=True):
            if fastest:
                about = f"Try the star from your start{', with restart on' * within.restart_is_safe}."
                about += f" It is the best local rate {fastest.among}."
                best = plane.method_at(*fastest[:2])
                shortcuts.button("Go to the optimum", "optimum", lambda: shortcuts.go_to_best(best, problem), about)
            counterexample_button(problem)
        st.caption(
            f"The predicted map holds one point fixed: {runs.anchor_name}. A real run with other parameters may end "
            f"elsewhere.{'' if found.exact.all() else approximate} {how_to(problem)}"
        )
    exports.offer("Predicted map (CSV)", "predicted_map.csv", lambda: to_csv(map_columns(found)))
    details()
    for column, extra in zip(st.columns(2), extra_charts(method, within).items(), strict=False):
        with column:
            exports.chart(*extra)
    with right:
        observed_layer(exports, runs, plane, found, window, fastest)
        rate_maps["observed_map"] = exports.figures["observed_map"]

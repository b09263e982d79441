"""Maps over two parameters: where it is guaranteed, where it works, and where it is fastest."""

import streamlit as st

from mifb_core.experiments.slices import Slice, axis_labels
from mifb_core.figures.convergence import convergence
from mifb_core.figures.guarantees import ball_figure, certified_window, sum_figure
from mifb_core.figures.known import known_figure, known_window
from mifb_core.figures.maps import predicted_figure
from mifb_core.files.tables import map_columns, to_csv
from mifb_core.solver.method import Method
from mifb_core.studies.rate_map import fastest_point, map_ticks, rate_map
from pages.ui import known, state
from pages.ui.controls import sidebar
from pages.ui.following import Charts, show_run, shown_class
from pages.ui.layout import page
from pages.ui.observed import observed_layer
from pages.ui.runs import Runs
from pages.ui.text import shown
from pages.ui.widgets import setting
from pages.ui.work import cached, monitor


def young_constants() -> tuple[float, float] | None:
    best = setting("view", "best_constants")
    mu, nu = (setting("view", name, "slider", disabled=best) for name in ("young_mu", "young_nu"))
    return None if best else (mu, nu)


known.open_counterexample()
with page("Regions") as exports:
    runs = sidebar(exports)
    problem, method = runs.instance.problem, runs.method.build()
    top = st.container(gap="xsmall")
    names = list(axis_labels(method.s))
    with st.container(horizontal=True, vertical_alignment="bottom"):
        x = setting("view", "x_axis", options=names, width=120)
        others = [name for name in names if name != x and not (method.s == 1 and {name, x} == {"a0", "sum"})]
        y = setting("view", "y_axis", options=sorted(others, key=lambda name: name != "step"), width=120)
        setting("view", "problem_class", width=170)
        per_digit = setting("view", "colour", "buttons") == "digits"
        zoom = setting("view", "zoom")
        with st.popover("Ellipsoid"):
            constants = young_constants()
    plane, within = Slice(method, (x, y)), shown_class(problem)
    window = certified_window(plane) if zoom else known_window(plane, within)

    def known_chart(moved: Method) -> Charts:
        return {"known_map": known_figure(Slice(moved, (x, y)), within, window, constants, 520)}

    def charts(moved: Runs) -> Charts:
        run = convergence([moved.baseline, moved.current], "The run at this point", height=320, in_place=True)
        return known_chart(moved.current.run.method) | {"convergence": run}

    with top:
        show_run(exports, runs, charts, lambda moved, _: known_chart(moved))
    drawn, (left, right), below = charts(runs), st.columns(2), st.columns(2)
    with left:
        exports.chart("known_map", drawn["known_map"], known.on_click(plane, problem))
        st.caption(known.HOW_TO)
    with below[0]:
        exports.chart("convergence", drawn["convergence"])
    with below[1]:
        exports.chart("largest_sum", sum_figure(method, 320))
    anchor = runs.anchor
    xs, ys = map_ticks(anchor, plane, certified_window(plane) if zoom else None)
    key = runs.anchor_key, plane.signature, xs.tobytes(), ys.tobytes()
    found = cached(
        ("map", key), lambda: rate_map(anchor, plane, xs, ys, monitor("Mapping", xs.size * ys.size)), runs.heavy
    )
    fastest = cached(("fastest", key), lambda: fastest_point(anchor, found, monitor("Finding the optimum", 2)))

    def go_to(*point: float) -> None:
        state.follow(plane.method_at(*point))

    exact = None if found.exact.all() else runs.spectrum_at(anchor)
    here = exact.radius if exact else None
    caveat = (
        " This M is too large to solve in every cell, so its extreme modes stand in for it, and an unstable point can "
        f"look stable. At the current point the exact ρ(M) is {shown(here, '.5f')}."
    )
    with right:
        exports.chart("predicted_map", predicted_figure(found, fastest, per_digit, constants, plane, here, 520), go_to)
        st.caption(
            f"Click to move the sliders there. The map holds one point fixed: {runs.anchor_name}. A real run with "
            "other parameters may end elsewhere." + ("" if found.exact.all() else caveat)
        )
        if fastest:
            st.button("Go to the optimum", on_click=go_to, args=fastest[:2], help="The star, at full precision.")
    if method.s == 3 and method.symmetric:
        exports.chart("ball", ball_figure(method, 480))
    exports.offer("Predicted map (CSV)", "predicted_map.csv", lambda: to_csv(map_columns(found)))
    observed_layer(exports, runs, plane, (xs, ys), go_to)

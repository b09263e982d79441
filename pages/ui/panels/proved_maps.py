"""How fast on every problem? The proved rate of the sliders' method, and its map."""

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import streamlit as st

from mifb_core.checks import InputError
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.exports.tables import map_columns, to_csv
from mifb_core.figures.guarantee_map import whole_window
from mifb_core.figures.maps import proved_figure
from mifb_core.figures.theme import Chart
from mifb_core.solver.method import Method
from mifb_core.studies.proved_headline import proved_verdict
from mifb_core.studies.proved_rate import ProvedMap, membership
from mifb_core.theory.design import design
from mifb_core.theory.guarantees.worst_case import why_no_worst_case
from mifb_core.theory.named import nesterov, triple_momentum
from pages.ui.panels import shortcuts
from pages.ui.panels.axes import axis_choices, shown_plane
from pages.ui.panels.observed import MAP_HEIGHT
from pages.ui.panels.rate_maps import Drawn, following, predicted_map
from pages.ui.panels.run_page import show_run, shown_condition
from pages.ui.panels.share import Exports
from pages.ui.runtime import filling, live, state
from pages.ui.runtime.runs import Runs
from pages.ui.runtime.session import session
from pages.ui.runtime.widgets import button, control, decades, setting
from pages.ui.runtime.work import cached, monitor

_LARGEST_ON_SLIDER = 1e4


def _path_slider(spec: MethodSpec, condition: float) -> dict[str, Any]:
    """It moves γ, a and b at once, along the line between the two methods."""
    first, last = (make(1.0 / condition).limit.padded(spec.s).flat() for make in (nesterov, triple_momentum))
    names = ["step", *(f"{letter}{i}" for letter in "ab" for i in range(spec.s))]
    share = np.clip((spec.step - first[0]) / ((last[0] - first[0]) or 1.0), 0.0, 1.0)
    return {
        "id": "path",
        "label": "From Nesterov (0) to triple momentum (1)",
        "help": "Moves γ, a and b together, along the line between the two methods.",
        "low": 0.0,
        "high": 1.0,
        "step": 0.01,
        "value": round(float(share), 2),
        "path": {name: [float(start), float(end)] for name, start, end in zip(names, first, last, strict=True)},
    }


def _apply_design(condition: float) -> None:
    spec = state.current().method
    wanted = condition, spec.s, spec.tied, spec.step if state.current().view.keep_step else None
    found = cached(("design", wanted), lambda: design(*wanted, monitor=monitor("Designing", spec.s + 1)))
    shortcuts.apply(found.method)


def _use_constant() -> None:
    step, a, b = (spec := state.current().method).build().limit
    state.change("method", first_step=1.0)
    shortcuts.apply(Method(step, a, None if spec.tied else b))


def _choose_condition(value: float) -> None:
    state.change("view", condition=value)


def _controls(spec: MethodSpec, condition: float, own: float | None) -> None:
    declared = state.current().view.declared()["condition"]
    stops = sorted({*decades(1.0, _LARGEST_ON_SLIDER, condition), own or condition})
    left, right = st.columns(2)
    with left:
        control("slider", "view_condition", declared.label, _choose_condition, condition, declared.help, stops=stops)
    with right:
        live.sliders("path_slider", [_path_slider(spec, condition)])


def _fill_now(found: ProvedMap) -> None:
    """For a host on which no chart can keep itself up to date."""
    progress = monitor("Proving each cell", found.total)
    while found.done() < found.total:
        progress(found.done())
        found.advance()


def proved_maps(exports: Exports, runs: Runs) -> None:
    problem, plane = runs.instance.problem, shown_plane(runs)
    if reason := why_no_worst_case(plane.method):
        st.markdown(reason)
        about = "Keeps the sliders, and switches off restart, the search and any schedule."
        button("Use constant parameters", "constant", _use_constant, about, primary=True)
        return
    condition, window, maps = shown_condition(problem), whole_window(plane), Drawn()
    show_run(
        exports,
        runs,
        lambda moved: following(maps, plane, moved.current.run.method),
        lambda moved, _: following(maps, plane, moved),
        partial(proved_verdict, problem, condition),
    )
    _controls(runs.method, condition, membership(problem).condition)
    (left, right), predicted = st.columns(2), None
    with right, suppress(InputError):
        # Proved rates crowd just below 1, where only the iterations per digit tell them apart.
        predicted = predicted_map(exports, runs, plane, window, per_digit=True)[0]
        maps["predicted_map"] = exports.figures["predicted_map"]
    found = cached(("proved", plane.signature, window, condition), lambda: ProvedMap(plane, window, condition))
    if session().lacks_routes:
        _fill_now(found)
    maps["proved_map"] = drawn = partial(proved_figure, found, plane, predicted, MAP_HEIGHT)

    def grown() -> tuple[Chart, bool]:
        has_more = filling.watch(found, "rate", is_portable=True)
        return drawn(), has_more

    session().page.growing = grown
    with left:
        exports.chart("proved_map", drawn(), grows=found.done() < found.total)
    exports.figures["proved_map"] = drawn
    exports.offer("Proved map (CSV)", "proved_map.csv", lambda: to_csv(map_columns(found)))
    with st.container(horizontal=True, vertical_alignment="bottom"):
        axis_choices(plane)
        about = (
            f"The best proved rate for s = {runs.method.s}{', with b = a' * runs.method.tied}. It takes some seconds."
        )
        shortcuts.button(
            "Apply the best proved method", "design", partial(_apply_design, condition), about, primary=True
        )
        setting("view", "keep_step")
    st.caption(
        "A proved rate holds from every start, for every strongly convex F with this L/μ and every convex R. The "
        "predicted map is of the problem on screen alone, near its limit."
    )

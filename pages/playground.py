"""Problems in two variables, where the iterates can be seen."""

import streamlit as st

import pages.ui.preload  # noqa: F401
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.plane_spec import EXTENT
from mifb_core.figures.playground import anatomy_figure, basins_figure, playground_figure
from mifb_core.files.tables import curve_columns, to_csv
from mifb_core.studies.anatomy import anatomy
from mifb_core.studies.observed_map import basins
from mifb_core.studies.outcome import Outcome, method_name, solve_and_analyse
from mifb_core.theory.critical import critical_points
from pages.ui import state
from pages.ui.browser import is_narrow
from pages.ui.controls import method_controls
from pages.ui.frame import page
from pages.ui.verdict import verdict
from pages.ui.widgets import folded, setting
from pages.ui.work import cached, monitor

GRID = 60


def controls() -> None:
    valley = setting("plane", "landscape", "buttons") == "valley"
    penalised = setting("plane", "penalty") != "none"
    with folded("Shape, weight and start", "shape"):
        setting("plane", "conditioning", "slider", disabled=not valley, step=1.0, format="%g")
        setting("plane", "rotation", "slider", step=1.0, format="%g")
        setting("plane", "weight", "slider", disabled=not penalised, step=0.001, format="%g")
        setting("plane", "x1")
        setting("plane", "x2")
    method_controls().caption("L = 1 here, so this is γ too.")


def start_at(x: float, y: float) -> None:
    state.change("plane", x1=x, x2=y)


with page("Playground") as exports:
    with st.sidebar:
        controls()
    plane, spec = state.current().plane, state.current().method
    problem, landscape = (
        plane.build(),
        (plane.landscape, plane.conditioning, plane.rotation, plane.penalty, plane.weight),
    )

    def run(described: MethodSpec) -> Outcome:
        method, progress = described.build(), monitor("Running", described.max_iter)
        name = method_name(method)
        return cached(
            ("plane", plane, described),
            lambda: solve_and_analyse(name, problem, method, plane.x0, described.max_iter, progress),
        )

    outcomes = baseline, outcome = run(spec.baseline), run(spec)
    verdict(outcome, baseline)
    points = cached(("critical", landscape, spec.step), lambda: critical_points(problem, spec.step, EXTENT))
    exports.chart("paths", playground_figure(outcomes, points, is_narrow()), start_at)
    st.caption("The contours show the objective Φ. Click them to choose the start x₀.")
    exports.offer("Curves (CSV)", "curves.csv", lambda: to_csv(curve_columns(outcome)))
    with (box := folded("Anatomy of one step", "anatomy_box")):
        if box.open and outcome.run.n_iter:
            k = setting("view", "anatomy_k", "slider", width=320)
            exports.chart("anatomy", anatomy_figure(anatomy(outcome.run, k)))
            st.caption(
                "Each blue arrow is one inertial term, and together they lead to yₐ. The gradient is taken at the "
                "point that b leads to, and applied from yₐ. The prox sets an entry inside its dead zone to zero. "
                "Switch off “b = a” to pull the two points apart."
            )
    with (box := folded("Basins of attraction", "basins_box")):
        if box.open:
            methods, progress = [each.run.method for each in outcomes], monitor("Running from every start", 2 * GRID**2)
            found = cached(("basins", landscape, *methods), lambda: basins(problem, methods, EXTENT, GRID, progress))
            for index, column in enumerate(st.columns(2)):
                with column:
                    exports.chart(
                        ("basins_of_fb", "basins")[index], basins_figure(found, index, outcomes[index].name), start_at
                    )
            st.caption("Starts of one colour end at the same point. Blank ones reach no limit in 5,000 iterations.")

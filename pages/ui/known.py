"""The map of what is known, and the way from its cycle zone to the Playground."""

from collections.abc import Callable
from dataclasses import replace

import streamlit as st

from mifb_core.checks import InputError
from mifb_core.experiments.slices import Slice
from mifb_core.problems.problem import Problem
from mifb_core.solver.method import Method
from mifb_core.studies.known import MAP_PERIOD
from mifb_core.theory.cycles import counterexample
from pages.ui import state
from pages.ui.following import chosen_class
from pages.ui.navigation import script

HOW_TO = (
    "Drag the point, or click. A click where a cycle exists opens a problem on which the method fails; the problem on "
    f"screen may still converge there. Open means that no test holds and no cycle of up to {MAP_PERIOD} points is "
    "found."
)


def on_click(plane: Slice, problem: Problem) -> Callable[[float, float], None]:
    """Move the sliders to the point, and if a cycle exists there, have its problem shown."""
    kind = chosen_class(problem)

    def clicked(*point: float) -> None:
        try:
            spec = state.current().method.moved(dict(zip(plane.axes, point, strict=True)))
            method, experiment = (
                Method(spec.step, spec.a[: spec.s], None if spec.tied else spec.b[: spec.s]),
                state.current(),
            )
            if counterexample(method, kind != "any", kind == "convex"):
                spec = replace(spec, schedule="constant", first_step=1.0)
                experiment = replace(experiment, plane=experiment.plane.against(method, kind))
                st.session_state["open_playground"] = True
            state.store(replace(experiment, method=spec))
        except InputError as error:
            state.notify(str(error))

    return clicked


def open_counterexample() -> None:
    """A callback cannot change the page, so the page that it reruns does."""
    if st.session_state.pop("open_playground", False):
        st.switch_page(script("playground"))

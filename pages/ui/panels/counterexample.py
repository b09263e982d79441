"""The map of what is known, and the way from it to a counter-example."""

from dataclasses import replace

import numpy as np

from mifb_core.experiments.families.iterations import ROTATION
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.problem_spec import ProblemSpec
from mifb_core.problems.problem import Problem
from mifb_core.studies.guarantee_zones import MAP_PERIOD
from mifb_core.theory.guarantees.circle import failing_rotation
from mifb_core.theory.guarantees.cycles import shortest_periods
from mifb_core.theory.guarantees.sharp import CLASSES, widest_subclass
from pages.ui.panels.run_page import shown_class
from pages.ui.runtime import state
from pages.ui.runtime.session import session
from pages.ui.runtime.widgets import button

_LABEL = "Show a problem that cycles"


def how_to(problem: Problem) -> str:
    moving = "On the map, drag the point, click, or use the arrow keys."
    if not problem.loss.has_objective:
        return f"{moving} For averaged maps the test is exact. Beyond its border, the map on screen may still converge."
    return (
        f"{moving} Where some problems cycle, the one on screen may still converge. Unknown means that no test holds "
        f"and no cycle of up to {MAP_PERIOD} points is found."
    )


def _plain(spec: MethodSpec) -> MethodSpec:
    return replace(spec, schedule="constant", first_step=1.0, restart=False)


def _rotation_button(averaged: float | None) -> None:
    spec = replace(_plain(state.current().method), learn=False)
    angle = averaged and failing_rotation(spec.build(), averaged)

    def show() -> None:
        now = state.current()
        session().problems[now.problem.preset] = now.problem
        state.store(replace(now, problem=ProblemSpec.of(ROTATION, angle=angle, averaged=averaged), method=spec))

    about = "The rotation of the plane, as averaged as this map, on which these constant parameters spiral outwards."
    button(_LABEL, "counterexample", show, about if angle else "None is known here.", disabled=not angle, scrolls=True)


def counterexample_button(problem: Problem, in_playground: bool = False) -> None:
    if not problem.loss.has_objective:
        _rotation_button(problem.loss.averaged)
        return
    step, a, b = _plain(state.current().method).build().limit
    within = widest_subclass(shown_class(problem))
    cycles = shortest_periods(step, np.array([a]), np.array([b]), CLASSES[within], MAP_PERIOD)[0]

    def show() -> None:
        now = state.current()
        spec = _plain(now.method)
        state.store(replace(now, method=spec, plane=now.plane.against(spec.build(), within)))
        session().next_page = "" if in_playground else "playground"

    about = "In the Playground: one of this class on which these constant parameters, without restart, never settle."
    # A change of page is one step back already.
    look = {"disabled": not cycles, "scrolls": True, "undoable": in_playground}
    button(_LABEL, "counterexample", show, about if cycles else "None is known here.", **look)

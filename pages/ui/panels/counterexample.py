"""The map of what is known, and the way from it to a counter-example."""

from dataclasses import replace

import numpy as np

from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.problems.problem import Problem
from mifb_core.studies.guarantee_zones import MAP_PERIOD
from mifb_core.theory.guarantees.cycles import shortest_periods
from mifb_core.theory.guarantees.sharp import CLASSES, widest_subclass
from pages.ui.panels.run_page import shown_class
from pages.ui.runtime import state
from pages.ui.runtime.session import session
from pages.ui.runtime.widgets import button

HOW_TO = (
    "On the map, drag the point, click, or use the arrow keys. Where some problems cycle, the one on screen may still "
    f"converge. Unknown means that no test holds and no cycle of up to {MAP_PERIOD} points is found."
)


def _plain(spec: MethodSpec) -> MethodSpec:
    return replace(spec, schedule="constant", first_step=1.0, restart=False)


def counterexample_button(problem: Problem, in_playground: bool = False) -> None:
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
    button("Show a problem that cycles", "counterexample", show, about if cycles else "None is known here.", **look)

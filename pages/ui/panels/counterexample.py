"""The map of what is known, and the way from it to a counter-example."""

import numpy as np

from mifb_core.experiments.counterexamples import against, plain
from mifb_core.problems.base import AnyProblem
from mifb_core.theory.guarantees.cycle_search import MAP_PERIOD
from pages.ui.panels.run_page import shown_class
from pages.ui.runtime import state
from pages.ui.runtime.session import session
from pages.ui.runtime.widgets import button


def how_to(problem: AnyProblem) -> str:
    about = shown_class(problem).about_map.format(period=MAP_PERIOD)
    return f"On the map, drag the point, click, or use the arrow keys. {about}"


def counterexample_button(problem: AnyProblem, in_playground: bool = False) -> None:
    within = shown_class(problem)
    parameters = (np.array([values]) for values in plain(state.current().method).build().limit)
    is_known = bool(within.has_counterexample(*parameters)[0])
    changes_page = within.shown_in_playground and not in_playground

    def show() -> None:
        now = state.current()
        session().problems[now.problem.preset] = now.problem
        state.store(against(now, within))
        session().next_page = "playground" if changes_page else ""

    about = "One of this class on which these constant parameters, without restart, never settle."
    # A change of page is one step back already.
    look = {"disabled": not is_known, "scrolls": True, "undoable": not changes_page}
    button("Show a problem that cycles", "counterexample", show, about if is_known else "None is known here.", **look)

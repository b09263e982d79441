"""The map of what is known, and the way from it to a counter-example."""

from dataclasses import replace

import numpy as np
import streamlit as st

from mifb_core.problems.problem import Problem
from mifb_core.solver.method import Method
from mifb_core.studies.guarantee_zones import MAP_PERIOD
from mifb_core.theory.cycles import shortest_periods
from mifb_core.theory.sharp import CLASSES, widest_subclass
from pages.ui import state
from pages.ui.navigation import script
from pages.ui.run_page import shown_class

HOW_TO = (
    "On the map, drag the point, click, or use the arrow keys. Where some problems cycle, the one on screen may still "
    f"converge. Unknown means that no test holds and no cycle of up to {MAP_PERIOD} points is found."
)


def counterexample_button(problem: Problem) -> None:
    experiment = state.current()
    spec = replace(experiment.method, schedule="constant", first_step=1.0, restart=False)
    method: Method = spec.build()
    step, a, b = method.limit
    within = widest_subclass(shown_class(problem))
    cycles = shortest_periods(step, np.array([a]), np.array([b]), CLASSES[within], MAP_PERIOD)[0]
    about = "In the Playground: one of this class on which these constant parameters, without restart, never settle."
    if st.button("Show a problem that cycles", help=about if cycles else "None is known here.", disabled=not cycles):
        state.store(replace(experiment, method=spec, plane=experiment.plane.against(method, within)))
        st.switch_page(script("playground"))

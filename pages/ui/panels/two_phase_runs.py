"""Two-phase runs on the Local rate page."""

import streamlit as st

from mifb_core.figures.convergence import convergence
from mifb_core.strategies.two_phase import two_phase
from mifb_core.studies.outcome import Outcome, outcome_of
from pages.ui.panels.results import compared
from pages.ui.panels.share import Exports
from pages.ui.runtime.runs import Runs
from pages.ui.runtime.text import markdown_text
from pages.ui.runtime.widgets import setting
from pages.ui.runtime.work import cached, monitor


def two_phase_runs(exports: Exports, runs: Runs) -> None:
    answer = st.container()
    with st.container(horizontal=True, gap="medium"):
        patience = setting("view", "patience", "slider", width=200)
        s = setting("view", "tune_s", "slider", width=170)
    instance, method, budget = runs.instance, runs.current.run.method, runs.method.max_iter

    def finished(finish: str, name: str) -> Outcome:
        progress = monitor(f"Running {name}", 1000)

        def compute() -> Outcome:
            run = two_phase(
                instance.problem, method, instance.x0, budget, finish=finish, s=s, patience=patience, monitor=progress
            )
            return outcome_of(name, run, progress)

        return cached(("two-phase", runs.key, method.limit, budget, finish, s, patience), compute, runs.heavy)

    outcomes = [finished("tuned", "then tuned inertia"), finished("newton", "then Newton")]
    with answer:
        title = "Guaranteed steps, then a fast finish"
        exports.chart("two_phase", convergence([runs.baseline, *outcomes], title, height=380, relative=True))
    compared(exports, [runs.baseline, *outcomes], "two_phase")
    for outcome in outcomes:
        phases = [f"{phase.name} from k = {phase.start}" for phase in outcome.run.phases]
        st.caption(markdown_text(f"Phases of “{outcome.name}”: {', '.join(phases[:8])}{', …' * (len(phases) > 8)}."))
    st.caption("The first phase uses the sliders' inertia, scaled down until the paper's condition (2.3) holds.")

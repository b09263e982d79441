"""What the pages about one run share: the headline, the details, and the frames of a drag."""

from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

import streamlit as st

from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.slices import Slice
from mifb_core.figures.frames import Frame
from mifb_core.figures.theme import Chart
from mifb_core.problems.base import AnyProblem
from mifb_core.solver.method import Method
from mifb_core.studies.headline import Verdict, prediction, verdict
from mifb_core.studies.outcome import Outcome
from mifb_core.studies.proved_rate import membership
from mifb_core.studies.rate_map import quick_spectrum_at
from mifb_core.studies.tracks import track
from mifb_core.theory.guarantees.classes import CLASSES, AnyClass, class_of
from mifb_core.theory.local.spectrum import Spectrum
from mifb_core.theory.named import USUAL_CONDITION
from pages.ui.panels import shortcuts
from pages.ui.panels.share import Exports
from pages.ui.panels.slow_run import slow_run_offers
from pages.ui.runtime import live, state
from pages.ui.runtime.runs import Runs
from pages.ui.runtime.session import session
from pages.ui.runtime.text import PAPER
from pages.ui.runtime.widgets import setting
from pages.ui.runtime.work import OutOfTime, cached

Charts = dict[str, Chart]
LAST_LIMIT = "at the last limit"


def shown_class(problem: AnyProblem) -> AnyClass:
    """The class that the maps show."""
    return class_of(problem).shown_as(state.current().view.problem_class)


def shown_condition(problem: AnyProblem | None) -> float:
    """The L/μ that was chosen, or else the problem's own."""
    return state.current().view.condition or (problem and membership(problem).condition) or USUAL_CONDITION


def class_choice(problem: AnyProblem, look: str = "", **more: Any) -> None:
    """The control for `shown_class`, if others can stand for the problem's own."""
    if class_of(problem).shown_as("any") in CLASSES.values():
        setting("view", "problem_class", look, **more)


def tracks(spec: MethodSpec, problem: AnyProblem, anchor: Outcome | None, in_drag: bool = False) -> dict[str, Any]:
    method, within = spec.build(), class_of(problem).quick if in_drag else class_of(problem)
    anchor = anchor if anchor and anchor.report.spectrum else None
    return {name: asdict(track(Slice(method, (name,)), within, anchor)) for name in spec.coordinates}


def _last_limit(runs: Runs) -> Outcome:
    """The run to predict at. FB's serves where the limit is the same, since its modes outlast a change of inertia."""
    own, fb = runs.current.report, runs.baseline.report
    return runs.baseline if not own.spectrum or (fb.spectrum and runs.baseline.ends_at(own)) else runs.current


def _quick_to_shade(spec: MethodSpec, anchor: Outcome) -> bool:
    local = anchor.report.linearisation
    return local is None or (local.zero_q and (spec.s < 3 or spec.tied)) or (local.is_small and spec.tied)


def headline(said: Verdict) -> None:
    """Draw the verdict, with what came of a shortcut."""
    if (taken := session().shortcut) and taken.about is state.current():
        said["sentence"] = f"{taken.text} {said['sentence']}".strip()
    live.headline(said)


def details(exports: Exports, said: Verdict, objective: str) -> None:
    """`objective` is TeX."""
    if not exports.large:
        live.details(said)
        st.container(key="goal").markdown(f"Minimise ${objective}$ &emsp; :small[Method: {PAPER}]")


def show_run(
    exports: Exports,
    runs: Runs,
    charts: Callable[[Runs], Charts] = lambda _: {},
    predicted: Callable[[Method, Spectrum | None], Charts] = lambda *_: {},
    summed_up: Callable[[Verdict, Method, Outcome | None], Verdict] = lambda said, *_: said,
) -> Callable[[], None]:
    """Draw the headline, and have it follow a drag with `charts`. If a run takes too long, `predicted` follows.

    `summed_up` may put another headline in the place of the usual one.
    Returns what draws the details, which belong below the first charts.
    """
    problem, notes = runs.instance.problem, runs.instance.notes
    last = _last_limit(runs)
    said = summed_up(verdict(runs.current, runs.baseline, notes), runs.method.build(), runs.current)
    headline(said)
    shortcuts.listen(lambda experiment: _last_limit(Runs.of(experiment)))
    slow_run_offers(exports, runs)
    key = "tracks", runs.key, runs.method, last.run.n_iter
    exports.tracks = cached(key, lambda: tracks(runs.method, problem, last), runs.heavy)
    exports.offer_run(runs)
    follows = runs.quick

    def frame(experiment: Experiment) -> Frame:
        nonlocal follows
        # In a worker, this makes and keeps the page's own two runs.
        spec, last = experiment.method, _last_limit(runs)
        if follows:
            try:
                moved = replace(runs, method=spec, in_drag=True)
                at = _last_limit(moved)
                shaded = tracks(spec, problem, at, in_drag=True) if _quick_to_shade(spec, at) else None
                said = summed_up(verdict(moved.current, moved.baseline, notes), spec.build(), moved.current)
                return Frame(charts(moved), said, shaded)
            except OutOfTime:
                # One slow value does not end the real runs of a problem that is small.
                follows = problem.size < 1000
        found = quick_spectrum_at(last, spec.build())
        return Frame(
            predicted(spec.build(), found), summed_up(prediction(spec.build(), problem, found), spec.build(), None)
        )

    live.on_drag(frame, runs.is_portable)
    return lambda: details(exports, said, problem.goal_tex(runs.instance.family.variables))

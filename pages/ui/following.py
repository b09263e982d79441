"""How the pages about one run follow a drag."""

from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.slices import Slice
from mifb_core.figures.theme import Chart
from mifb_core.problems.problem import Problem
from mifb_core.solver.method import Method
from mifb_core.studies.outcome import Outcome
from mifb_core.studies.rate_map import quick_spectrum_at
from mifb_core.studies.tracks import track
from mifb_core.theory.limit import same_point
from mifb_core.theory.sharp import CLASSES, ProblemClass, class_key
from mifb_core.theory.spectrum import Spectrum
from pages.ui import live, state
from pages.ui.frames import Frame
from pages.ui.runs import Runs
from pages.ui.share import Exports
from pages.ui.slow import slow_run_offers
from pages.ui.verdict import objective, prediction, verdict
from pages.ui.work import OutOfTime, cached

Charts = dict[str, Chart]
LAST_LIMIT = "at the last limit"


def chosen_class(problem: Problem) -> str:
    """The key of the class that the maps show."""
    chosen = state.current().view.problem_class
    return class_key(ProblemClass.of(problem)) if chosen == "own" else chosen


def shown_class(problem: Problem) -> ProblemClass:
    return CLASSES[chosen_class(problem)]


def tracks(spec: MethodSpec, problem: Problem, anchor: Outcome | None) -> dict[str, Any]:
    method, within = spec.build(), ProblemClass.of(problem)
    anchor = anchor if anchor and anchor.report.spectrum else None
    lines = {name: Slice(Method(method.step, method.a, method.b), (name,)) for name in spec.coordinates}
    return {name: asdict(track(line, within, anchor, method.constant)) for name, line in lines.items()}


def _last_limit(runs: Runs) -> Outcome:
    """The run to predict at. FB's serves where the limit is the same, since its modes outlast a change of inertia."""
    own, fb = runs.current.report, runs.baseline.report
    return runs.baseline if not own.spectrum or (fb.spectrum and same_point(own.limit, fb.limit)) else runs.current


def _quick_to_shade(spec: MethodSpec, anchor: Outcome) -> bool:
    local = anchor.report.linearisation
    return local is None or (local.zero_q and (spec.s < 3 or spec.tied)) or (local.is_small and spec.tied)


def show_run(
    exports: Exports,
    runs: Runs,
    charts: Callable[[Runs], Charts] = lambda _: {},
    predicted: Callable[[Method, Spectrum | None], Charts] = lambda *_: {},
) -> None:
    """Draw the headline, and have it follow a drag with `charts`. If a run takes too long, `predicted` follows."""
    problem, notes = runs.instance.problem, runs.instance.notes
    objective(problem, runs.instance.family.variables)
    live.headline(verdict(runs.current, runs.baseline, notes))
    slow_run_offers(exports, runs)
    last = _last_limit(runs)
    key = "tracks", runs.key, runs.method, last.run.n_iter
    exports.tracks = cached(key, lambda: tracks(runs.method, problem, last), runs.heavy)
    exports.offer_run(runs)
    follows = runs.quick

    def frame(experiment: Experiment) -> Frame:
        nonlocal follows
        spec = experiment.method
        if follows:
            try:
                moved = replace(runs, method=spec, passing=True)
                anchor = _last_limit(moved)
                shaded = tracks(spec, problem, anchor) if _quick_to_shade(spec, anchor) else None
                return Frame(charts(moved), verdict(moved.current, moved.baseline, notes), shaded)
            except OutOfTime:
                # One slow value does not end the real runs of a problem that is small.
                follows = problem.size < 1000
        found = quick_spectrum_at(last, spec.build())
        return Frame(predicted(spec.build(), found), prediction(spec.build(), problem, found))

    live.follow(frame)

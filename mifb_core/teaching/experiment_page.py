"""An experiment as an interactive page."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

from mifb_core.checks import InputError
from mifb_core.experiments.experiment import Experiment, run_of, words_of
from mifb_core.experiments.instance import Instance, build
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.problem_spec import ProblemSpec
from mifb_core.experiments.slices import axis_labels
from mifb_core.figures.explanations import Subject, explanation
from mifb_core.figures.frames import Frame
from mifb_core.figures.guarantee_map import guarantee_window, usual_plane
from mifb_core.figures.views import run_charts
from mifb_core.settings import MAX_S, Setting
from mifb_core.studies.headline import verdict
from mifb_core.studies.outcome import Outcome, method_name, outcome_of
from mifb_core.sweeps.grid import Grid, sweepable, varied
from mifb_core.teaching.page import Progress, Slider, check_size, interactive_page
from mifb_core.theory.guarantees.classes import class_of

_HEIGHT = 310


def _run_frames(base: Experiment, monitor: Callable[[int], None]) -> Callable[[Experiment], Frame]:
    @lru_cache(maxsize=4)
    def instance(problem: ProblemSpec) -> Instance:
        return build(problem, base.source, monitor)

    @lru_cache(maxsize=4)
    def outcome(problem: ProblemSpec, spec: MethodSpec) -> Outcome:
        run = run_of(instance(problem), problem, spec, monitor)
        return outcome_of(method_name(run.method, run.problem.words), run, monitor)

    def frame(at: Experiment) -> Frame:
        baseline, current = outcome(at.problem, at.method.baseline), outcome(at.problem, at.method)
        within = class_of(current.run.problem).shown_as(base.view.problem_class)
        window = guarantee_window(usual_plane(current.run.method), within)
        charts = run_charts(current, baseline, within, window, _HEIGHT)
        subject = Subject(current, instance(at.problem).solution, height=_HEIGHT + 60, stacked=True, monitor=monitor)
        names = current.run.problem.words.explained
        explained = {name: explanation(name, subject) for name in names}
        said = verdict(current, baseline, instance(at.problem).notes)
        said["notes"] += [each.sentence for each in explained.values() if each.sentence]
        return Frame(charts | {name: explained[name].chart for name in names}, said)

    return frame


def slider_for(name: str, declared: Setting, values: Sequence[Any], here: Any) -> Slider:
    """It opens at the stop that is nearest to the experiment's own value, `here`."""
    values = list(dict.fromkeys(declared.clean(value, name) for value in values))
    numbers = all(isinstance(value, int | float) for value in (here, *values))
    gaps = [abs(value - here) if numbers else value != here for value in values]
    label = f"Inertia {axis_labels(MAX_S)[name]}" if declared.label in ("a", "b") else declared.label
    return Slider(label, values, gaps.index(min(gaps)), [declared.choices[v] for v in values if v in declared.choices])


def experiment_page(base: Experiment, vary: Mapping[str, Sequence[Any]], progress: Progress | None = None) -> str:
    """A slider for each setting in `vary`, as a sweep names them."""
    check_size([len(values) for values in vary.values()])
    Grid.of(base, vary)
    reached = [0, 1]

    def report(done: int, total: int) -> None:
        reached[:] = done, total
        if progress:
            progress(done, total)

    make = _run_frames(base, lambda _: report(*reached))

    def frames(*point: Any) -> list[Frame]:
        try:
            return [make(varied(base, dict(zip(vary, point, strict=True))))]
        except InputError as error:
            return [Frame({}, {"sentence": str(error), "warn": True})]

    name = base.source.name if base.source else base.problem.about.label
    known, now = sweepable(base), base.problem.values() | base.method.values() | base.method.coordinates
    known["step"] = replace(known["step"], label=words_of(base.problem, base.own).step_label)
    sliders = [slider_for(each, known[each], values, now.get(each)) for each, values in vary.items()]
    return interactive_page(f"Inertial forward–backward: {name}", sliders, frames, report)

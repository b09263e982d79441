"""What a lesson is made of."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.instance import Instance, build
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.plane_spec import PlaneSpec
from mifb_core.experiments.problem_spec import ProblemSpec
from mifb_core.figures.frames import Frame
from mifb_core.figures.playground import cycle_figure
from mifb_core.figures.theme import Chart
from mifb_core.problems.polygon import roots_of_unity
from mifb_core.solver.solve import solve
from mifb_core.studies.outcome import Outcome, method_name, plane_outcome
from mifb_core.theory.analysis import analyse
from mifb_core.theory.limit import same_point


@dataclass(frozen=True)
class Control:
    """A slider, or a choice among `options` by position."""

    label: str
    help: str
    default: float
    low: float = 0.0
    high: float = 1.0
    step: float = 0.01
    options: tuple[str, ...] = ()

    def value(self, stored: float | None) -> float:
        value = self.default if stored is None else min(max(stored, self.low), self.high)
        return round(value) if self.options else value


@dataclass(frozen=True)
class Scene:
    """`finding` states `facts` in words. `experiment` is the same state for the explorer's `page`."""

    finding: str
    figure: Chart
    facts: dict[str, Any]
    experiment: Experiment
    page: str

    @property
    def frame(self) -> Frame:
        return Frame({"lesson_figure": self.figure}, {"finding": self.finding})


@dataclass(frozen=True)
class Lesson:
    """`formula` is TeX. `scene` takes the controls' values, and whether the screen is narrow."""

    title: str
    question: str
    formula: str
    text: str
    attempt: str
    controls: tuple[Control, ...]
    scene: Callable[..., Scene]
    has_panels: bool = False
    """Whether its figure has two, which a narrow screen stacks."""

    @property
    def formula_parts(self) -> list[str]:
        """Between these, a phone can break the line."""
        return [part.strip() for part in self.formula.split(r"\qquad")]


@lru_cache(maxsize=8)
def _instance(problem: ProblemSpec) -> Instance:
    return build(problem)


@lru_cache(maxsize=32)
def outcome(problem: ProblemSpec | PlaneSpec, spec: MethodSpec) -> Outcome:
    """Kept for a while, since most of a lesson's runs stay the same during a drag."""
    if isinstance(problem, PlaneSpec):
        return plane_outcome(problem, spec)
    instance, method = _instance(problem), spec.build()
    run = solve(instance.problem, method, instance.x0, spec.max_iter)
    return Outcome(method_name(method), run, analyse(run))


def with_baseline(experiment: Experiment, planar: bool = False) -> tuple[Outcome, Outcome]:
    """FB and the experiment's method, on its problem or on its playground."""
    problem = experiment.plane if planar else experiment.problem
    return outcome(problem, experiment.method.baseline), outcome(problem, experiment.method)


def cycle_scene(finding: str, facts: dict[str, Any], plane: PlaneSpec, spec: MethodSpec, narrow: bool) -> Scene:
    """A run on a counter-example. The Playground opens it with the usual budget."""
    experiment = Experiment(method=replace(spec, max_iter=MethodSpec().max_iter), plane=plane)
    figure = cycle_figure(outcome(plane, spec), roots_of_unity(plane.period), narrow)
    return Scene(finding, figure, facts, experiment, "playground")


def elsewhere(fb: Outcome, inertial: Outcome) -> bool:
    """Whether the run with inertia has a limit, and it is not FB's."""
    return inertial.report.limit is not None and not same_point(fb.report.limit, inertial.report.limit)


def failure(run: Outcome) -> str:
    """A clause for a run that has nothing to measure."""
    return f"has no rate to show (status: {str(run.report.status).replace('_', ' ')})"

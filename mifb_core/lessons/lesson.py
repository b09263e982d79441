"""What a lesson is made of."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.instance import Instance, build
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.plane_spec import EXTENT, PlaneSpec
from mifb_core.experiments.problem_spec import ProblemSpec
from mifb_core.experiments.view_spec import ViewSpec
from mifb_core.figures.frames import Frame
from mifb_core.figures.theme import Chart
from mifb_core.lessons.text import Text, text_of
from mifb_core.solver.solve import solve
from mifb_core.studies.outcome import Outcome, method_name, plane_outcome
from mifb_core.theory.local.planar_critical_points import CriticalPoint, critical_points
from mifb_core.theory.reporting.analysis import analyse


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
    """Links name it by its `address`, which never changes. `scene` takes the controls' values, and whether the screen
    is narrow."""

    address: int
    name: str
    controls: tuple[Control, ...]
    scene: Callable[..., Scene]
    has_panels: bool = False
    """Whether its figure has two, which a narrow screen stacks."""

    @property
    def text(self) -> Text:
        return text_of(self.name)

    def values(self, view: ViewSpec) -> list[float]:
        """Of its controls."""
        stored = view.lesson_x, view.lesson_y
        return [control.value(value) for control, value in zip(self.controls, stored, strict=False)]


INERTIA = "Inertia a = b", "The share of the last move that is repeated."
PENALTY = Control("Penalty R", "It charges for the size of x, or for its not being zero.", 0, options=("ℓ₁", "ℓ₀"))
PENALTIES = "l1", "l0"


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
    return Outcome(method_name(method, run.problem.words), run, analyse(run))


def with_baseline(experiment: Experiment, planar: bool = False) -> tuple[Outcome, Outcome]:
    """FB and the experiment's method, on its problem or on its playground."""
    problem = experiment.plane if planar else experiment.problem
    return outcome(problem, experiment.method.baseline), outcome(problem, experiment.method)


@cache
def minima_of(plane: PlaneSpec) -> list[CriticalPoint]:
    return critical_points(plane.build(), 0.9, EXTENT)


def elsewhere(fb: Outcome, inertial: Outcome) -> bool:
    """Whether the run with inertia has a limit, and it is not FB's."""
    return inertial.report.limit is not None and not inertial.ends_at(fb.report)


def failure(run: Outcome) -> str:
    """A clause for a run that has nothing to measure."""
    return f"has no rate to show (status: {str(run.report.status).replace('_', ' ')})"

"""What a lesson is made of."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import plotly.graph_objects as go

from mifb_core.experiments.experiment import Experiment
from mifb_core.studies.outcome import Outcome, method_name, solve_and_analyse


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
    figure: go.Figure
    facts: dict[str, Any]
    experiment: Experiment
    page: str


@dataclass(frozen=True)
class Lesson:
    """`scene` takes the controls' values, and whether the screen is narrow."""

    title: str
    question: str
    text: str
    attempt: str
    controls: tuple[Control, ...]
    scene: Callable[..., Scene]


def with_baseline(experiment: Experiment, planar: bool = False) -> tuple[Outcome, Outcome]:
    """FB and the experiment's method, on its problem or on its playground."""
    instance = None if planar else experiment.build()
    problem, x0 = (instance.problem, instance.x0) if instance else (experiment.plane.build(), experiment.plane.x0)
    spec = experiment.method
    method = spec.build()
    plain = solve_and_analyse("FB", problem, spec.baseline.build(), x0, spec.max_iter)
    return plain, solve_and_analyse(method_name(method), problem, method, x0, spec.max_iter)


def failure(outcome: Outcome) -> str:
    """A clause for a run that has nothing to measure."""
    return f"has no rate to show (status: {str(outcome.report.status).replace('_', ' ')})"

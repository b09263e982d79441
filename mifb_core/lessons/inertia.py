"""Lesson 1."""

from functools import cache

import numpy as np

from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.plane_spec import EXTENT, PlaneSpec
from mifb_core.figures.playground import paths_figure
from mifb_core.lessons.lesson import Control, Lesson, Scene, failure, with_baseline
from mifb_core.studies.outcome import Outcome
from mifb_core.theory.critical import CriticalPoint, critical_points

_PLANE = PlaneSpec(conditioning=30.0, penalty="none", x1=-3.5, x2=1.5)


@cache
def _points() -> list[CriticalPoint]:
    return critical_points(_PLANE.build(), 0.9, EXTENT)


def _crossings(outcome: Outcome) -> int:
    """How often the path crosses the valley's floor by a visible amount."""
    angle = np.radians(_PLANE.rotation)
    slope = outcome.run.problem.loss.gradient(outcome.run.iterates()) @ [-np.sin(angle), np.cos(angle)]
    return int(np.count_nonzero(np.diff(np.sign(slope[np.abs(slope) > 0.02]))))


def _scene(a: float, b: float, narrow: bool) -> Scene:
    experiment = Experiment(method=MethodSpec(0.9, 1, (a,), (b,), tied=a == b), plane=_PLANE)
    fb, inertial = runs = with_baseline(experiment, planar=True)
    slow, fast = (run.report.iterations_to(1e-6) for run in runs)
    crossings = _crossings(inertial)
    result = (
        f"takes **{fast}**, and visibly crosses the valley's floor **{crossings}** time{'' if crossings == 1 else 's'}"
        if fast
        else failure(inertial)
    )
    finding = f"FB takes **{slow}** iterations to come within 10⁻⁶ of the minimum. With inertia the run {result}."
    figure = paths_figure([fb, inertial.named("with inertia")], _points(), 15)
    return Scene(finding, figure, {"fb": slow, "inertial": fast, "crossings": crossings}, experiment, "playground")


LESSON = Lesson(
    "Inertia",
    "What does inertia do, and why are there two weights?",
    r"x_{k+1} = x_k + a\,d_k - \gamma\nabla F(x_k + b\,d_k),\qquad d_k = x_k - x_{k-1}",
    "Forward–backward (FB) steps downhill from where it stands, so it crawls along a narrow valley. Inertia first "
    "repeats a share **a** of the last step. The slope is measured a share **b** ahead, which brakes the run before "
    "it climbs the far wall. The heavy ball has b\u00a0=\u00a00, and b\u00a0=\u00a0a is Nesterov's choice.",
    "Set b to 0. The path now swings from wall to wall.",
    (
        Control("a: inertia of the step", "The share of the last step that is repeated.", 0.7, 0.0, 0.95),
        Control(
            "b: look-ahead of the slope", "The gradient is taken this share of the last step ahead.", 0.7, 0.0, 0.95
        ),
    ),
    _scene,
)

"""The two weights of inertia, in a narrow valley."""

import numpy as np

from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.plane_spec import PlaneSpec
from mifb_core.figures.landscape import paths_figure
from mifb_core.lessons.lesson import Control, Lesson, Scene, failure, minima_of, with_baseline
from mifb_core.studies.outcome import Outcome

_PLANE = PlaneSpec(conditioning=30.0, penalty="none", x1=-3.5, x2=1.5)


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
    figure = paths_figure([fb, inertial.named("with inertia")], minima_of(_PLANE), 15)
    return Scene(finding, figure, {"fb": slow, "inertial": fast, "crossings": crossings}, experiment, "playground")


LESSON = Lesson(
    1,
    "inertia",
    (
        Control("a: inertia of the step", "The share of the last move that is repeated.", 0.7, 0.0, 0.95),
        Control(
            "b: look-ahead of the slope", "The gradient is taken this share of the last move ahead.", 0.7, 0.0, 0.95
        ),
    ),
    _scene,
)

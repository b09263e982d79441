"""Forward and backward steps, one by one."""

import numpy as np

from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.plane_spec import PlaneSpec
from mifb_core.figures.steps import splitting_figure
from mifb_core.lessons.lesson import Control, Lesson, Scene, outcome


def _scene(steps: float, weight: float, narrow: bool) -> Scene:
    plane = PlaneSpec(conditioning=3.0, penalty="l1", weight=weight, x1=3.8, x2=0.6)
    experiment = Experiment(method=MethodSpec(0.9).baseline, plane=plane)
    result = outcome(plane, experiment.method)
    run, k = result.run, min(round(steps), result.run.n_iter)
    x = run.iterates()[k]
    zeros = ("Neither entry is zero", "One entry is **exactly zero**", "Both entries are **exactly zero**")
    finding = (
        f"After {k} step{'' if k == 1 else 's'}, Φ has fallen from {run.objective[0]:.2f} to "
        f"**{run.objective[k]:.3f}**, and x is ({x[0] + 0.0:.3f}, {x[1] + 0.0:.3f}). {zeros[np.count_nonzero(x == 0)]}."
    )
    facts = {"x": x, "limit": run.x, "rises": int(np.count_nonzero(np.diff(run.objective) > 1e-12))}
    return Scene(finding.replace("-", "−"), splitting_figure(result, k), facts, experiment, "playground")


LESSON = Lesson(
    14,
    "splitting",
    (
        Control("Steps", "How many iterations to draw.", 3, 1, 15, 1),
        Control("Weight μ", "Of the ℓ₁ penalty.", 0.35, 0.05, 0.8, 0.05),
    ),
    _scene,
)

"""The KL inequality on |x|ᵖ, and the power of k that it predicts."""

import numpy as np

from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.plane_spec import FORMULA, PlaneSpec
from mifb_core.figures.rates import kl_figure
from mifb_core.lessons.lesson import Control, Lesson, Scene, outcome

_STEPS = 2000
_METHOD = MethodSpec(0.9, 1, (0.0,), max_iter=_STEPS)


def _scene(p: float, narrow: bool) -> Scene:
    plane = PlaneSpec(FORMULA, penalty="none", x1=0.9, x2=0.0, formula="|x|^p + y^2", letter_1=p, extent=1.0)
    run = outcome(plane, _METHOD).run
    path = run.iterates()
    errors, slopes = np.abs(path[:, 0]), np.abs(run.problem.loss.gradient(path)[:, 0])
    late = np.arange(run.n_iter // 4, run.n_iter + 1)
    observed, predicted = -float(np.polyfit(np.log(late), np.log(errors[late]), 1)[0]), 1.0 / (p - 2.0)
    exponent = float(np.polyfit(np.log(run.objective), np.log(slopes), 1)[0])
    finding = (
        f"Along the run, the slope is the height to the power θ = **{exponent:.3f}**. The theory then has the error "
        f"fall like 1/k to the power **{predicted:.3f}**, and the run shows **{observed:.3f}**."
    )
    figure = kl_figure(run.objective, slopes, errors, predicted, narrow)
    facts = {"exponent": exponent, "predicted": predicted, "observed": observed}
    return Scene(finding, figure, facts, Experiment(method=_METHOD, plane=plane), "playground")


LESSON = Lesson(18, "flatness", (Control("Power p", "Of the loss |x|ᵖ.", 4.0, 2.5, 6.0, 0.5),), _scene, True)

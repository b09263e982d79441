"""The graph of a prox."""

import numpy as np

from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.plane_spec import PlaneSpec
from mifb_core.figures.one_variable import prox_figure
from mifb_core.lessons.lesson import PENALTIES, PENALTY, Control, Lesson, Scene
from mifb_core.problems.penalties import SEPARABLE

_EXAMPLE = 2.5


def _scene(kind: int, weight: float, narrow: bool) -> Scene:
    name = PENALTIES[int(kind)]
    penalty = SEPARABLE[name](weight)
    threshold, image = penalty.threshold(1.0), float(penalty.prox(np.array([_EXAMPLE]), 1.0)[0])
    finding = (
        f"Every z within **{threshold:.3g}** of zero becomes exactly zero. "
        f"Outside that zone, z = {_EXAMPLE} becomes **{image:.3g}**."
    )
    experiment = Experiment(method=MethodSpec(1.0).baseline, plane=PlaneSpec(penalty=name, weight=weight))
    return Scene(finding, prox_figure(penalty, 1.0), {"threshold": threshold, "image": image}, experiment, "playground")


LESSON = Lesson(
    13, "prox", (PENALTY, Control("Step times weight, γμ", "Only their product matters.", 0.5, 0.05, 2.0, 0.05)), _scene
)

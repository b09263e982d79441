"""Φ = F + R in one variable."""

import numpy as np

from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.plane_spec import FORMULA, PlaneSpec
from mifb_core.figures.one_variable import objective_figure
from mifb_core.lessons.lesson import PENALTIES, PENALTY, Control, Lesson, Scene
from mifb_core.problems.problem import sparse_regression

_DATUM = 1.5


def _scene(kind: int, weight: float, narrow: bool) -> Scene:
    name = PENALTIES[int(kind)]
    problem = sparse_regression([[1.0]], [_DATUM], weight, name)
    # For this F, the minimiser of Φ is by definition the prox of the datum.
    best = problem.penalty.prox(np.array([_DATUM]), 1.0)
    where = f"at x = **{best[0]:.3g}**" if best[0] else "**exactly at zero**"
    finding = (
        f"The minimum lies {where}. The loss there is **{problem.loss.value_at(best):.3g}**, and the penalty is "
        f"**{problem.penalty.value_at(best):.3g}**."
    )
    plane = PlaneSpec(FORMULA, penalty=name, weight=weight, formula=f"(x - {_DATUM})^2/2 + y^2/2")
    experiment = Experiment(method=MethodSpec().baseline, plane=plane)
    return Scene(finding, objective_figure(problem, best[0]), {"minimiser": best[0]}, experiment, "playground")


LESSON = Lesson(
    11, "objective", (PENALTY, Control("Weight μ", "What the penalty charges.", 0.5, 0.05, 2.0, 0.05)), _scene
)

"""The energy test, and the cycles beyond it."""

from dataclasses import replace
from functools import cache

import scipy

from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.plane_spec import PlaneSpec
from mifb_core.figures.steps import cycle_figure
from mifb_core.lessons.lesson import INERTIA, Control, Lesson, Scene, outcome
from mifb_core.problems.polygon import roots_of_unity
from mifb_core.solver.method import Method
from mifb_core.theory.guarantees.cycle_search import LONGEST_PERIOD
from mifb_core.theory.guarantees.cycles import counterexample
from mifb_core.theory.guarantees.guarantee import guarantee

_STEP = 0.3


@cache
def _border() -> float:
    return float(scipy.optimize.brentq(lambda a: guarantee(Method(_STEP, [a]), convex_loss=True).margin, 0.0, 1.0))


def _scene(a: float, narrow: bool) -> Scene:
    spec = MethodSpec(_STEP, 1, (a,), max_iter=600)
    verdict, cycle = guarantee(spec.build(), convex_loss=True), counterexample(spec.build(), convex_loss=True)
    plane = PlaneSpec().against(Method(_STEP, [a if cycle else 0.5]), "convex_loss", at_rest=False)
    result = outcome(plane, spec)
    if cycle:
        finding = (
            f"Beyond **{_border():.4f}** no proof can exist. Each such a gets **a problem of its own**, and on this "
            f"one the run is **{result.run.status}** through **{cycle.period}** points."
        )
    elif verdict.holds:
        proof = "The paper's condition" if verdict.certified else "The paper is silent, but the energy test"
        finding = (
            f"{proof} guarantees convergence at a = {a:g} on every such problem. The problem is now **that of "
            "a = 0.5**. The forward point falls short of the next corner, so the run **does not move**."
        )
    else:
        finding = f"This is **open**: no test holds, and no cycle of up to {LONGEST_PERIOD} points is found."
    facts = {
        "guaranteed": verdict.holds,
        "certified": verdict.certified,
        "status": result.run.status,
        "border": _border(),
        "moves": bool(result.run.delta[1:].any()),
        "period": plane.period,
    }
    # The Playground opens it with the usual budget.
    experiment = Experiment(method=replace(spec, max_iter=MethodSpec.max_iter), plane=plane)
    return Scene(finding, cycle_figure(result, roots_of_unity(plane.period), narrow), facts, experiment, "playground")


LESSON = Lesson(
    9,
    "border",
    (Control(*INERTIA, 0.5, 0.0, 0.95),),
    _scene,
    has_panels=True,
)

"""Lesson 9."""

from functools import cache

import scipy

from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.plane_spec import PlaneSpec
from mifb_core.lessons.lesson import Control, Lesson, Scene, cycle_scene, outcome
from mifb_core.solver.method import Method
from mifb_core.theory.cycles import LONGEST_PERIOD, counterexample
from mifb_core.theory.guarantee import guarantee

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
        proof = "The paper's (2.3)" if verdict.certified else "(2.3) is silent, but our sharp test"
        finding = (
            f"{proof} guarantees convergence at a = {a:g} on every such problem. The problem is now **that of "
            f"a = 0.5**. Started on its cycle, the run stops at k = **{result.run.n_iter}**."
        )
    else:
        finding = f"This is **open**: no test holds, and no cycle of up to {LONGEST_PERIOD} points is found."
    facts = {
        "guaranteed": verdict.holds,
        "certified": verdict.certified,
        "status": result.run.status,
        "border": _border(),
    }
    return cycle_scene(finding, facts, plane, spec, narrow)


LESSON = Lesson(
    "The border",
    "What happens outside the certified region?",
    r"a < \frac{q}{1+q},\quad q = \sqrt{1-\gamma L} \qquad \text{(sharp test, convex } F)",
    "(2.3) is cautious. A sharper test, this project's own, proves convergence well beyond it. Just past that test's "
    "border there is a problem in the plane on which the method goes round a polygon for ever, although the rule of "
    "thumb (2.4) allows it. That speaks of the class of problems: yours may still converge. Here γL = 0.3.",
    "Slide a down to 0.46, and then to 0.45: the cycle ends where the guarantee begins.",
    (Control("Inertia a = b", "The share of the last step that is repeated.", 0.5, 0.0, 0.95),),
    _scene,
    has_panels=True,
)

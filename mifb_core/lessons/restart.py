"""Lesson 10."""

from dataclasses import replace

import numpy as np

from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.plane_spec import PlaneSpec
from mifb_core.lessons.lesson import Control, Lesson, Scene, cycle_scene, outcome


def _scene(restart: float, a: float, narrow: bool) -> Scene:
    plain = MethodSpec(0.3, 1, (a,), max_iter=600)
    plane, spec = (
        PlaneSpec().against(plain.build(), "convex_loss", at_rest=False),
        replace(plain, restart=bool(restart)),
    )
    result = outcome(plane, spec)
    run = result.run
    rises = int(np.count_nonzero(np.diff(run.objective) > 1e-12))
    finding = (
        f"Going round does not lower Φ, so the step at k = **{run.restarts[0]}** is rejected. An FB step takes its "
        f"place, and the run **stops** at k = {run.n_iter}."
        if restart
        else f"This problem is built for a = {a:g}. The run is **{run.status}** through **{plane.period}** points, "
        "and Φ is the same at each."
    )
    facts = {"status": run.status, "rises": rises, "guaranteed": result.report.guaranteed}
    return cycle_scene(finding, facts, plane, spec, narrow)


LESSON = Lesson(
    "Restart",
    "Can any inertia be made safe?",
    r"\text{keep } x_{k+1} \text{ only if } \Phi(x_{k+1}) \le \Phi(x_k) - \delta\,\Delta_{k+1}^2",
    "A cycle returns to where it was, so Φ cannot fall all the way round. Restart checks each step. If Φ does not "
    "fall enough, the step is thrown away, the memory is cleared, and a plain FB step is taken, which always lowers Φ "
    "for γL < 1. So every a and b converge, at the price of one value of Φ a step. This rule is not the paper's.",
    "Switch restart on, and then try other values of a.",
    (
        Control("Restart", "Reject each step that does not lower Φ.", 0, options=("Off", "On")),
        Control("Inertia a = b", "The share of the last step that is repeated.", 0.7, 0.5, 0.95, 0.05),
    ),
    _scene,
    has_panels=True,
)

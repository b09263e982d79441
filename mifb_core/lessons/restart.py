"""Rejected steps."""

import numpy as np

from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.plane_spec import PlaneSpec
from mifb_core.figures.steps import restart_figure
from mifb_core.lessons.lesson import INERTIA, Control, Lesson, Scene, minima_of, outcome
from mifb_core.status import Status

_PLANE = PlaneSpec(conditioning=10.0, penalty="none", x1=-2.5, x2=1.5)


def _scene(restart: float, a: float, narrow: bool) -> Scene:
    experiment = Experiment(method=MethodSpec(0.3, 1, (a,), restart=bool(restart)), plane=_PLANE)
    result = outcome(_PLANE, experiment.method)
    run, needed = result.run, result.report.iterations_to(1e-6)
    rises = int(np.count_nonzero(np.diff(run.objective) > 1e-12))
    ending = "**diverges**" if run.status is Status.DIVERGED else "**does not settle**"
    if needed:
        ending = f"comes within 10⁻⁶ of the minimum at k = **{needed}**"
    climbs = f"Φ rises in **{rises:,}** of its steps" if rises else "Φ **never rises**"
    finding = f"{climbs}, and the run {ending}."
    if run.restarts.size:
        finding = f"The first step to be rejected is that to k = **{run.restarts[0]}**. {finding}"
    facts = {"status": run.status, "rises": rises, "guaranteed": result.report.guaranteed, "rejected": run.restarts}
    return Scene(finding, restart_figure(result, minima_of(_PLANE), narrow), facts, experiment, "playground")


LESSON = Lesson(
    10,
    "restart",
    (
        Control("Restart", "Reject each step that does not lower Φ.", 0, options=("Off", "On")),
        Control(*INERTIA, 1.1, 0.5, 1.5, 0.05),
    ),
    _scene,
    has_panels=True,
)

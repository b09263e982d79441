"""Gradient descent in a valley."""

from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.plane_spec import PlaneSpec
from mifb_core.figures.landscape import paths_figure
from mifb_core.lessons.lesson import Control, Lesson, Scene, minima_of, outcome
from mifb_core.status import Status

_PLANE = PlaneSpec(conditioning=10.0, penalty="none", x1=-3.0, x2=0.0)


def _scene(step: float, narrow: bool) -> Scene:
    experiment = Experiment(method=MethodSpec(step, max_iter=5000).baseline, plane=_PLANE)
    result = outcome(_PLANE, experiment.method)
    across, along = 1.0 - step, 1.0 - step / _PLANE.conditioning
    rate, needed = result.report.observed_rate, result.report.iterations_to(1e-6)
    ending = "**diverges**" if result.run.status is Status.DIVERGED else "**never settles**"
    if rate:
        ending = f"shows the rate **{rate:.3f}**, and takes **{needed}** iterations to come within 10⁻⁶ of the minimum"
    finding = (
        f"A step multiplies the error by {across:.2f} across the valley, and by {along:.3f} along it. The run {ending}."
    )
    figure = paths_figure([result.named("gradient descent")], minima_of(_PLANE), 15)
    return Scene(
        finding.replace(" -", " −"), figure, {"rate": rate, "status": result.run.status}, experiment, "playground"
    )


LESSON = Lesson(
    12, "step_size", (Control("Step γL", "The step size γ, in units of 1/L.", 0.5, 0.1, 2.2, 0.02),), _scene
)

"""The predicted curve over the observed one."""

from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.figures.convergence import convergence
from mifb_core.figures.theme import BLUE
from mifb_core.lessons.lesson import Control, Lesson, Scene, outcome

_METHODS = {
    "a = 0.93": MethodSpec(0.3, 1, (0.93,)),
    "FISTA": MethodSpec(0.3, 1, (1.0,), schedule="fista"),
    "With restart": MethodSpec(0.3, 1, (1.0,), schedule="fista", restart=True),
}


def _scene(choice: int, narrow: bool) -> Scene:
    experiment = Experiment(method=list(_METHODS.values())[int(choice)])
    result = outcome(experiment.problem, experiment.method)
    curve, work = result.report.curve, result.report.work
    assert curve is not None and curve.gap is not None
    finding = (
        f"The run takes **{work:,}** steps to 10⁻⁹. From k = **{curve.start}** on, the prediction stays within "
        f"**{max(curve.gap, 0.001):.2g}** decades of its error."
    )
    figure = convergence([result], "", height=420)
    for trace in figure.data:
        if trace.get("line", {}).get("dash") == "dot":
            trace["line"] |= {"color": BLUE, "width": 1.3}
    figure.layout["yaxis"]["range"] = [-12, 2]
    return Scene(finding, figure, {"gap": curve.gap, "work": work}, experiment, "explore")


LESSON = Lesson(
    16,
    "curve",
    (Control("Inertia", "Constant, FISTA's, or FISTA's with restart.", 0, 0, 2, options=tuple(_METHODS)),),
    _scene,
)

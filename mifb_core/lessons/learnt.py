"""Learnt inertia against FISTA with restart."""

from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.figures.adapted import learnt_figure
from mifb_core.lessons.lesson import Control, Lesson, Scene, outcome
from mifb_core.lessons.searched import LASSO
from mifb_core.settings import MAX_S

_FISTA = MethodSpec(0.9, 1, (1.0,), schedule="fista", restart=True)


def _scene(s: float, narrow: bool) -> Scene:
    experiment = Experiment(LASSO, MethodSpec(0.9, round(s), learn=True))
    fista, learnt = outcome(LASSO, _FISTA), outcome(LASSO, experiment.method)
    largest = float(abs(learnt.run.used.a).max())
    finding = (
        f"FISTA with restart takes **{fista.report.work:,}** steps. With s = {s:g} learnt weights it takes "
        f"**{learnt.report.work:,}**, and the largest weight is **{largest:.3g}** in size."
    )
    facts = {"fista": fista.report.work, "learnt": learnt.report.work, "largest": largest}
    return Scene(finding, learnt_figure(fista, learnt, narrow), facts, experiment, "explore")


LESSON = Lesson(
    20, "learnt", (Control("Memory s", "How many weights are learnt.", 1, 1, MAX_S, 1),), _scene, has_panels=True
)

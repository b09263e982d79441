"""The searched step against the fixed one."""

from dataclasses import replace

from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.problem_spec import ProblemSpec
from mifb_core.figures.adapted import steps_figure
from mifb_core.lessons.lesson import Control, Lesson, Scene, outcome

LASSO = ProblemSpec(penalty="l1")


def _scene(step: float, narrow: bool) -> Scene:
    fixed = MethodSpec(step, 1, (0.0,))
    experiment = Experiment(LASSO, replace(fixed, search=True))
    fb, searched = outcome(LASSO, fixed), outcome(LASSO, experiment.method)
    longest = float(searched.run.used.step.max())
    finding = (
        f"FB takes **{fb.report.work:,}** steps. The search takes **{searched.report.work:,}**, with the rejected "
        f"ones, and its longest step is **{longest:.1f}**/L."
    )
    facts = {"fb": fb.report.work, "searched": searched.report.work, "longest": longest}
    return Scene(finding, steps_figure(searched, 420), facts, experiment, "explore")


_STEP = Control("Step γL", "In units of 1/L, or with the search of 1/Lₖ.", 0.9, 0.3, 0.9, 0.1)
LESSON = Lesson(19, "searched", (_STEP,), _scene)

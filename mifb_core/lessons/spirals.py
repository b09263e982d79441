"""Inertia on Douglas–Rachford, whose slowest mode is complex."""

from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.problem_spec import ProblemSpec
from mifb_core.experiments.view_spec import ViewSpec
from mifb_core.figures import theme
from mifb_core.figures.spirals import trajectory_figure
from mifb_core.lessons.lesson import Control, Lesson, Scene, with_baseline
from mifb_core.studies.trajectory import trajectory

_PROBLEM = ProblemSpec.of("douglas_rachford")


def _scene(first: float, second: float, narrow: bool) -> Scene:
    experiment = Experiment(_PROBLEM, MethodSpec(1.0, 2, (first, second)), view=ViewSpec(section="trajectory"))
    plain, inertial = with_baseline(experiment)
    report = inertial.report
    own = f"**{report.work:,}**" if report.work else "it **does not arrive**"
    finding = (
        f"Without inertia it takes **{plain.report.work:,}** steps, and with these weights {own}. "
        f"They are **{'' if report.guaranteed else 'not '}guaranteed**."
    )
    facts = {"plain": plain.report.work, "work": report.work, "guaranteed": report.guaranteed, "gap": report.rate_gap}
    if report.limit is None:
        figure = theme.message("", "This run has no limit to wind around.", 420)
    else:
        figure = trajectory_figure(trajectory(inertial), 420)
    return Scene(finding, figure, facts, experiment, "local_rate")


LESSON = Lesson(
    21,
    "spirals",
    (
        Control("Inertia a₀", "The share of the last move that is repeated.", 0.0, 0.0, 0.44, 0.02),
        Control("Inertia a₁", "The share of the move before it.", 0.0, -0.36, 0.0, 0.03),
    ),
    _scene,
)

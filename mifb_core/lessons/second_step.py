"""A negative second weight."""

from functools import cache

from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.problem_spec import ProblemSpec
from mifb_core.experiments.view_spec import ViewSpec
from mifb_core.figures.convergence import convergence
from mifb_core.lessons.lesson import Control, Lesson, Scene, elsewhere, failure, with_baseline
from mifb_core.studies.outcome import Outcome, solve_and_analyse
from mifb_core.theory.tuning import Tuned, tune

_PROBLEM = ProblemSpec(start="near_limit")


@cache
def _best() -> tuple[Outcome, Tuned, Tuned]:
    """With one step of memory, with two, and with one at twice the step."""
    run = Experiment(_PROBLEM, MethodSpec().baseline).run()
    one = solve_and_analyse("best 1-step", run.problem, tune(run, 1).method, run.x0)
    return one, tune(run, 2), tune(run, 1, max_step=2 * run.method.step)


def _scene(first: float, second: float, narrow: bool) -> Scene:
    experiment = Experiment(_PROBLEM, MethodSpec(0.3, 2, (first, second), max_iter=3000), view=ViewSpec(section="tune"))
    (fb, inertial), (one, two, longer) = with_baseline(experiment), _best()
    rate, best = inertial.report.observed_rate, two.method.a
    where = " at another limit" if elsewhere(fb, inertial) else ""
    result = f"has the rate **{rate:.3f}**{where}" if rate else failure(inertial)
    finding = (
        f"One step of memory reaches at best **{one.report.predicted_rate:.3f}**. Your run {result}. The best pair "
        f"is a₀ = {best[0]:.3f}, a₁ = **{best[1]:.3f}**, with **{two.rate:.3f}**. One step at twice the γ "
        f"reaches **{longer.rate:.3f}**."
    )
    figure = convergence([fb, inertial.named("your two steps"), one], "", height=400)
    figure.layout["xaxis"]["range"], figure.layout["yaxis"]["range"] = [0, 2 * one.run.n_iter], [-13, 1]
    facts = {"one": one.report.predicted_rate, "yours": rate, "best": best, "two": two.rate, "longer": longer.rate}
    return Scene(finding.replace("*-", "*−"), figure, facts, experiment, "local_rate")


LESSON = Lesson(
    5,
    "second_step",
    (
        Control("a₀: the last move", "The share of the last move that is repeated.", 1.15, 0.0, 1.4),
        Control("a₁: the move before", "The share of the move before the last.", -0.32, -0.6, 0.4),
    ),
    _scene,
)

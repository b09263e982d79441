"""Lesson 5."""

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
def _best() -> tuple[Outcome, Tuned]:
    run = Experiment(_PROBLEM, MethodSpec().baseline).run()
    return solve_and_analyse("best 1-step", run.problem, tune(run, 1).method, run.x0), tune(run, 2)


def _scene(first: float, second: float, narrow: bool) -> Scene:
    experiment = Experiment(_PROBLEM, MethodSpec(0.3, 2, (first, second), max_iter=3000), view=ViewSpec(section="tune"))
    (fb, inertial), (one, two) = with_baseline(experiment), _best()
    rate, best = inertial.report.observed_rate, two.method.a
    where = " at another limit" if elsewhere(fb, inertial) else ""
    result = f"has the rate **{rate:.3f}**{where}" if rate else failure(inertial)
    finding = (
        f"One step of memory reaches at best **{one.report.predicted_rate:.3f}**. Your run {result}. The best pair "
        f"is a₀ = {best[0]:.3f}, a₁ = **{best[1]:.3f}**, with **{two.rate:.3f}**."
    )
    figure = convergence([fb, inertial.named("your two steps"), one], "", height=400)
    figure.layout["xaxis"]["range"], figure.layout["yaxis"]["range"] = [0, 2 * one.run.n_iter], [-13, 1]
    facts = {"one": one.report.predicted_rate, "yours": rate, "best": best, "two": two.rate}
    return Scene(finding.replace("*-", "*−"), figure, facts, experiment, "local_rate")


LESSON = Lesson(
    "Second step",
    "Why does a second step help, and why is its weight negative?",
    r"y = x_k + a_0\,(x_k - x_{k-1}) + a_1\,(x_{k-1} - x_{k-2})",
    "Slow directions want much inertia, but then all directions ring. A second weight a₁ acts on the step before "
    "the last. With a₁ < 0 the run follows its *change* of speed as well as its speed, which damps the ringing and "
    "lets a₀ exceed 1. Nothing guarantees such weights far from the limit x\\*, so these runs start near it.",
    "Set a₁ to 0. Without the brake, the same a₀ does not converge.",
    (
        Control("a₀: the last step", "The share of the last step that is repeated.", 1.15, 0.0, 1.4),
        Control("a₁: the step before", "The share of the step before the last.", -0.32, -0.6, 0.4),
    ),
    _scene,
)

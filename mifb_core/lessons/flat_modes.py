"""Flat modes, where (RI) fails."""

from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.problem_spec import ProblemSpec
from mifb_core.figures.convergence import with_slopes
from mifb_core.lessons.lesson import INERTIA, Control, Lesson, Scene, outcome


def _scene(a: float, narrow: bool) -> Scene:
    experiment = Experiment(problem := ProblemSpec(weight=0.01), MethodSpec(0.3, 1, (a,)))
    run = outcome(problem, experiment.method)
    report = run.report
    local, rho, observed = report.linearisation, report.spectral_radius, report.observed_rate
    assert local and rho and observed and report.predicted_rate
    finding = (
        f"The limit keeps **{local.dim}** entries for {problem.rows} samples, so **{local.n_flat}** directions are "
        f"flat and ρ(M) = **{rho:.5f}**. The run moves along them, and where it stops decides its limit. The other "
        f"modes predict **{report.predicted_rate:.5f}**, and it shows **{observed:.5f}**."
    )
    figure = with_slopes(run, {"without flat modes": report.predicted_rate, "ρ(M)": rho}, 400)
    facts = {"rho": rho, "observed": observed, "dim": local.dim, "injective": report.checks["(RI)"].holds}
    return Scene(finding, figure, facts, experiment, "local_rate")


LESSON = Lesson(23, "flat_modes", (Control(*INERTIA, 0.2, 0.0, 0.5, 0.05),), _scene)

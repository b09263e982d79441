"""A curved manifold, and flat modes."""

from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.problem_spec import ProblemSpec
from mifb_core.experiments.view_spec import ViewSpec
from mifb_core.figures.convergence import with_slopes
from mifb_core.lessons.lesson import Control, Lesson, Scene, outcome
from mifb_core.theory.local.spectrum import spectrum


def _scene(case: float, a: float, narrow: bool) -> Scene:
    problem = ProblemSpec(weight=0.01) if case else ProblemSpec.of("curved_pcp")
    experiment = Experiment(problem, MethodSpec(0.3, 2, (a, 0.1)), view=ViewSpec(drop_curvature=not case))
    run = outcome(problem, experiment.method)
    report, (_, inertia, _) = run.report, run.run.method.limit
    local, rho, observed = report.linearisation, report.spectral_radius, report.observed_rate
    assert local and rho and observed and report.predicted_rate
    flat = spectrum(local.without_curvature(), inertia, inertia).radius
    if case:
        slopes = {"without flat modes": report.predicted_rate, "ρ(M)": rho}
        finding = (
            f"The limit keeps **{local.dim}** entries for {problem.rows} samples, so **{local.n_flat}** directions are "
            f"flat and ρ(M) = **{rho:.5f}**. The run moves along them, and where it stops decides its limit. The other "
            f"modes predict **{report.predicted_rate:.5f}**, and it shows **{observed:.5f}**."
        )
    else:
        slopes = {"with curvature": rho, "without it": flat}
        finding = (
            f"Without curvature the prediction is **{flat:.5f}**. With it, it is **{rho:.5f}**, and the run "
            f"shows **{observed:.5f}**."
        )
    facts = {"rho": rho, "flat": flat, "observed": observed, "dim": local.dim, "injective": report.checks["(RI)"].holds}
    return Scene(finding, with_slopes(run, slopes, 400), facts, experiment, "local_rate")


LESSON = Lesson(
    7,
    "failures",
    (
        Control(
            "What goes wrong",
            "A noisy low-rank problem, or a regression with a tiny penalty.",
            0,
            options=("Curvature", "(RI)"),
        ),
        Control("Inertia a₀", "The share of the last move that is repeated; a₁ is 0.1.", 0.2, 0.0, 0.5, 0.05),
    ),
    _scene,
)

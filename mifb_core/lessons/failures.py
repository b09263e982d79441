"""Lesson 7."""

from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.problem_spec import ProblemSpec
from mifb_core.experiments.view_spec import ViewSpec
from mifb_core.figures.convergence import with_slopes
from mifb_core.lessons.lesson import Control, Lesson, Scene
from mifb_core.studies.outcome import outcome_of
from mifb_core.theory.spectrum import spectrum


def _scene(case: float, a: float, narrow: bool) -> Scene:
    problem = ProblemSpec(weight=0.01) if case else ProblemSpec.of("curved_pcp")
    experiment = Experiment(problem, MethodSpec(0.3, 2, (a, 0.1)), view=ViewSpec(drop_curvature=not case))
    outcome = outcome_of("", experiment.run())
    report, (_, inertia, _) = outcome.report, outcome.run.method.limit
    local, rho, observed = report.linearisation, report.spectral_radius, report.observed_rate
    assert local and rho and observed
    flat = spectrum(local.without_curvature(), inertia, inertia).radius
    if case:
        slopes = {"ρ(M)": rho}
        finding = (
            f"The limit keeps **{local.dim}** entries for {problem.rows} samples, so (RI) fails and ρ(M) = "
            f"**{rho:.5f}**. The run still converges, at **{observed:.5f}**: it never moves along the flat directions."
        )
    else:
        slopes = {"with curvature": rho, "as if flat": flat}
        finding = (
            f"Taken as flat, the prediction is **{flat:.5f}**. With curvature it is **{rho:.5f}**, and the run "
            f"shows **{observed:.5f}**."
        )
    facts = {"rho": rho, "flat": flat, "observed": observed, "dim": local.dim, "injective": report.checks["(RI)"].holds}
    return Scene(finding, with_slopes(outcome, slopes, 400), facts, experiment, "local_rate")


LESSON = Lesson(
    "Failures",
    "When does the prediction fail?",
    "The rate ρ(M) rests on assumptions. The matrices of a fixed rank form a curved surface, and a prediction that "
    "takes it as flat is wrong. And the loss must bend along every direction of the manifold, which the paper calls "
    "restricted injectivity, (RI). With more non-zero entries than samples it does not.",
    "Switch to (RI): the predicted line is level, yet the run converges.",
    (
        Control(
            "What goes wrong",
            "A noisy low-rank problem, or a regression with a tiny penalty.",
            0,
            options=("Curvature", "(RI)"),
        ),
        Control("Inertia a₀", "The share of the last step that is repeated; a₁ is 0.1.", 0.2, 0.0, 0.5, 0.05),
    ),
    _scene,
)

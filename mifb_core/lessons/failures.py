"""A curved manifold."""

from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.problem_spec import ProblemSpec
from mifb_core.experiments.view_spec import ViewSpec
from mifb_core.figures.convergence import with_slopes
from mifb_core.lessons.lesson import INERTIA, Control, Lesson, Scene, outcome
from mifb_core.theory.local.spectrum import spectrum


def _scene(a: float, narrow: bool) -> Scene:
    experiment = Experiment(ProblemSpec.of("curved_pcp"), MethodSpec(0.3, 1, (a,)), view=ViewSpec(drop_curvature=True))
    run = outcome(experiment.problem, experiment.method)
    local, rho, observed = run.report.linearisation, run.report.spectral_radius, run.report.observed_rate
    assert local and rho and observed
    flat = spectrum(local.without_curvature(), (a,), (a,)).radius
    finding = (
        f"Without curvature the prediction is **{flat:.5f}**. With it, it is **{rho:.5f}**, and the run "
        f"shows **{observed:.5f}**."
    )
    figure = with_slopes(run, {"with curvature": rho, "without it": flat}, 400)
    return Scene(finding, figure, {"rho": rho, "flat": flat, "observed": observed}, experiment, "local_rate")


LESSON = Lesson(24, "failures", (Control(*INERTIA, 0.2, 0.0, 0.5, 0.05),), _scene)

"""The eigenvalues of M meet, and turn complex."""

import numpy as np

from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.problem_spec import ProblemSpec
from mifb_core.experiments.view_spec import ViewSpec
from mifb_core.figures.convergence import colours
from mifb_core.figures.eigenvalues import spectrum_with_error
from mifb_core.lessons.lesson import INERTIA, Control, Lesson, Scene, outcome


def _scene(a: float, narrow: bool) -> Scene:
    experiment = Experiment(ProblemSpec(start="near_limit"), MethodSpec(0.3, 1, (a,)), view=ViewSpec(section="locus"))
    inertial = outcome(experiment.problem, experiment.method)
    report = inertial.report
    assert report.spectrum and report.linearisation and report.errors is not None
    root = float(np.sqrt(report.linearisation.modes[0]))
    meeting, turning = (1.0 - root) / (1.0 + root), bool(abs(report.spectrum.values[0].imag) > 1e-9)
    rises = int(np.count_nonzero(np.diff(report.errors[report.errors > 1e-10][5:]) > 0))
    finding = (
        f"The largest eigenvalue is **{'complex' if turning else 'real'}**, of size **{report.predicted_rate:.4f}**. "
        f"The run's measured rate is **{report.observed_text}**, and its error "
        f"{'oscillates' if rises else 'falls steadily'}. "
        f"The slowest two eigenvalues meet at a = **{meeting:.3f}**."
    )
    facts = {
        "complex": turning,
        "rises": rises,
        "meeting": meeting,
        "gap": report.rate_gap,
        "rate": report.predicted_rate,
    }
    return Scene(
        finding,
        spectrum_with_error(report.spectrum, report.errors, colours([inertial])[0], narrow),
        facts,
        experiment,
        "local_rate",
    )


LESSON = Lesson(
    4,
    "eigenvalues",
    (Control(*INERTIA, 0.5, 0.0, 0.98),),
    _scene,
    has_panels=True,
)

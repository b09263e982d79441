"""The error of a run, split into its modes."""

import numpy as np

from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.problem_spec import ProblemSpec
from mifb_core.experiments.view_spec import ViewSpec
from mifb_core.figures.modes import modes_figure
from mifb_core.lessons.lesson import INERTIA, Control, Lesson, Scene, outcome
from mifb_core.studies.error_by_mode import error_modes


def _scene(a: float, narrow: bool) -> Scene:
    experiment = Experiment(ProblemSpec(start="near_limit"), MethodSpec(0.3, 1, (a,)), view=ViewSpec(section="modes"))
    result = outcome(experiment.problem, experiment.method)
    found, local = error_modes(result), result.report.linearisation
    assert local is not None
    rates = [float(np.abs(mode.roots).max()) for mode in found.modes]
    ringing = sum(bool(np.abs(mode.roots.imag).max() > 1e-9) for mode in found.modes)
    finding = (
        f"The manifold has **{local.dim}** modes. The slowest has h = **{found.modes[0].h:.4f}**, and shrinks by "
        f"**{rates[0]:.4f}** a step. The next shrinks by {rates[1]:.4f}. "
        f"Of the four in colour, **{ringing or 'none'}** ring{'s' if ringing < 2 else ''}."
    )
    facts = {"rates": rates, "ringing": ringing, "observed": result.report.observed_rate, "modes": local.modes}
    return Scene(finding, modes_figure(result, found, narrow), facts, experiment, "local_rate")


LESSON = Lesson(15, "modes", (Control(*INERTIA, 0.3, 0.0, 0.96, 0.02),), _scene, has_panels=True)

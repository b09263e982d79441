"""What is certified, suggested and locally stable."""

import numpy as np
import scipy

from mifb_core.checks import Array
from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.view_spec import ViewSpec
from mifb_core.figures.rates import rate_along
from mifb_core.lessons.lesson import INERTIA, Control, Lesson, Scene, elsewhere, failure, with_baseline
from mifb_core.theory.guarantees.admissibility import certified_sum, empirical_sum
from mifb_core.theory.local.spectrum import dominant_eigenvalues


def _scene(a: float, step: float, narrow: bool) -> Scene:
    experiment = Experiment(method=MethodSpec(step, 1, (a,)), view=ViewSpec(y_axis="step"))
    fb, inertial = with_baseline(experiment)
    local = fb.report.linearisation
    assert local is not None

    def rates(values: Array) -> Array:
        return np.abs(dominant_eigenvalues(local, values[:, None], values[:, None]))

    certified, empirical = float(certified_sum(step)), float(empirical_sum(step))
    edge = float(scipy.optimize.brentq(lambda value: rates(np.array([value]))[0] - 1.0, 0.0, 2.0))
    observed = inertial.report.observed_rate
    result = f"converges at the rate {observed:.3f}" if observed else failure(inertial)
    if apart := elsewhere(fb, inertial):
        result = "ends at **another limit**, which the curve does not describe"
    finding = (
        f"(2.3) certifies a < **{certified:.3f}**, and (2.4) suggests a < **{empirical:.3f}**. FB's limit stays "
        f"stable up to a = **{edge:.3f}**. The real run from zero with a = {a:g} {result}."
    )
    values = np.linspace(0.0, 1.4, 281)
    bands = {"bound (2.4)": (0.0, empirical), "certified by (2.3)": (0.0, certified)}
    figure = rate_along("inertia a = b", values, rates(values), (a, float(rates(np.array([a]))[0])), bands)
    facts = {"certified": certified, "empirical": empirical, "edge": edge, "observed": None if apart else observed}
    facts["curve"] = float(rates(np.array([a]))[0])
    return Scene(finding, figure, facts, experiment, "regions")


LESSON = Lesson(
    2,
    "guarantees",
    (
        Control(*INERTIA, 0.5, 0.0, 1.3),
        Control(
            "Step γL", "The step size γ, in units of 1/L; L bounds the curvature of the loss.", 0.8, 0.3, 0.95, 0.05
        ),
    ),
    _scene,
)

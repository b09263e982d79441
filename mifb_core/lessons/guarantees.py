"""What is certified, suggested and locally stable."""

import numpy as np
import scipy

from mifb_core.checks import Array
from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.view_spec import ViewSpec
from mifb_core.figures.rates import inertia_limits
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

    def rate(value: float) -> float:
        return float(rates(np.array([value]))[0])

    certified, empirical = float(certified_sum(step)), float(empirical_sum(step))
    edge = float(scipy.optimize.brentq(lambda value: rate(value) - 1.0, 0.0, 2.0))
    observed = inertial.report.observed_rate
    result = f"converges at the rate {observed:.3f}" if observed else failure(inertial)
    if apart := elsewhere(fb, inertial):
        result = "ends at **another limit**, which the curve does not describe"
    values = np.linspace(0.0, 1.4, 281)
    fastest = float(scipy.optimize.minimize_scalar(rate, bounds=(0.0, 1.0), method="bounded").x)
    finding = (
        f"The paper proves a < **{certified:.3f}**, and its rule of thumb suggests a < **{empirical:.3f}**. Near "
        f"FB's limit the "
        f"fastest is a = **{fastest:.3f}**, and it stays stable up to **{edge:.3f}**. The real run from zero with "
        f"a = {a:g} {result}."
    )
    figure = inertia_limits(values, rates(values), a, step, narrow)
    facts = {"certified": certified, "empirical": empirical, "edge": edge, "observed": None if apart else observed}
    facts |= {"curve": rate(a), "fastest": fastest, "steepest": local.modes[-1] / step}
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
    has_panels=True,
)

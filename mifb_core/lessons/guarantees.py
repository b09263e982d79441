"""Lesson 2."""

import numpy as np
import scipy

from mifb_core.checks import Array
from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.view_spec import ViewSpec
from mifb_core.figures.rates import rate_along
from mifb_core.lessons.lesson import Control, Lesson, Scene, elsewhere, failure, with_baseline
from mifb_core.theory.admissibility import certified_sum, empirical_sum
from mifb_core.theory.spectrum import dominant_eigenvalues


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
    "Guarantees",
    "How much inertia is guaranteed, and how much is possible?",
    r"\text{(2.3):}\ a < \frac{1-\gamma L}{2(1+\gamma L)}  "
    r"\qquad \text{(2.4):}\ a < \min\left\{1, \frac{1-\gamma L}{|2\gamma L-1|}\right\}",
    "The paper's condition (2.3) must prove convergence on any problem, so it is cautious. Its bound (2.4) is a rule "
    "of thumb. The curve is the local rate ρ of a sparse regression: the factor by which the error shrinks each "
    "step near the limit. Lower is faster, and above 1 the limit repels.",
    "Raise γL to 0.95. Both conditions nearly vanish, while the edge of stability hardly moves.",
    (
        Control("Inertia a = b", "The share of the last step that is repeated.", 0.5, 0.0, 1.3),
        Control(
            "Step γL", "The step size γ, in units of 1/L; L bounds the curvature of the loss.", 0.8, 0.3, 0.95, 0.05
        ),
    ),
    _scene,
)

"""The sentences with which a report explains a rate that is missing, qualified or off."""

import numpy as np

from mifb_core.checks import Array
from mifb_core.display import rate_text
from mifb_core.problems.losses.linear_model import LinearModel
from mifb_core.problems.problem import Problem
from mifb_core.solver.run import Run
from mifb_core.theory.forecast import Forecast
from mifb_core.theory.linearisation import Linearisation
from mifb_core.theory.report import Report

NO_FIXED_POINT = "There is no forecast: Newton's method finds no fixed point on its manifold, which must still change."
RESTARTED = (
    "Steps go on being rejected, so ρ(M) is not the rate. It is predicted from the restart rule on the linearised "
    "problem, and observed over whole cycles. The two usually agree within 20% of 1 − ρ."
)


def capped(run: Run) -> str:
    assert run.parameters is not None
    used = run.parameters[-min(run.n_iter // 20 + 1, 200) :, 1 : 1 + run.method.s].sum(axis=1).mean()
    return (
        f"The online rule still caps the inertia at the end: Σaᵢ is about {used:.3g}, not {sum(run.method.a):.3g}. "
        "So nothing is predicted from the values that were set."
    )


def forecast(found: Forecast) -> str:
    return (
        f"Forecast: the rate {rate_text(found.rate)} and about {float(f'{found.iterations:.2g}'):,.0f} more "
        "iterations, if the manifold stays as it is."
    )


def scaling(problem: Problem, x: Array) -> list[str]:
    curvature = problem.loss.coordinate_lipschitz(x, np.flatnonzero(x))
    if (
        curvature is None
        or not curvature.size
        or curvature[curvature > 0].min(initial=np.inf) > 1e-4 * problem.lipschitz
    ):
        return []
    remedy = "Standardise them." if isinstance(problem.loss, LinearModel) else "Rescale them."
    return [f"The {problem.loss.unknowns} differ so much in scale that the step is far too short for some. {remedy}"]


def flat_directions(local: Linearisation) -> list[str]:
    if not local.n_flat:
        return []
    count = f"{local.n_flat:,} of the {local.dim:,}" if local.hessian.dense else f"Some of the {local.dim:,}"
    return [
        f"{count} directions {'is' if count.startswith('1 ') else 'are'} flat, so the critical points form a manifold. "
        "The predicted rate is that of the other modes (Remark 3.5(iii))."
    ]


def unresolved(local: Linearisation, problem: Problem) -> str:
    if not len(local.modes):
        return "Every direction of the manifold is flat, so there is no rate to predict."
    return (
        f"No rate is predicted: a mode is below {max(np.abs(local.modes).min(), 1e-15):.0e}, too small to compute, but "
        f"cannot be shown to be flat. {problem.loss.unknowns.capitalize()} that are nearly dependent or badly scaled "
        "do this. The run would need over 10⁹ steps to move along it."
    )


def noise(level: float, scale: float) -> str:
    return (
        f"The run ends on a noise floor of about {level / scale:.0e} of ‖x‖, as single precision or an inexact prox "
        "leaves. Only the steps above it count for the observed rate."
    )


def sublinear(power: float) -> str:
    return (
        f"The convergence is sublinear: the steps shrink like k^−{power:.2g}, and Φ has no curvature where the run is "
        "heading. There is no linear rate to forecast."
    )


def drift(problem: Problem) -> list[str]:
    if not problem.loss.classifies:
        return []
    return ["The kept features separate the classes, at least in part. More samples would end that."]


def separation(problem: Problem, x: Array) -> list[str]:
    """For an SVM that classifies every sample correctly at x."""
    if not (problem.loss.classifies and problem.loss.margins(x).min() > 0):
        return []
    count = int(np.count_nonzero(x[1:]))
    kept = "One kept feature separates" if count == 1 else f"The {count:,} kept features separate"
    return [f"{kept} the classes, so the loss falls towards zero and Φ has no strict minimum to give a rate."]


def rate_gap(report: Report, run: Run) -> str:
    assert report.spectrum and report.fit_window and report.observed_rate is not None and report.rate_gap
    values, (first, last), gap = report.spectrum.values, report.fit_window, report.rate_gap
    unit, lead = (
        1.0 - report.spectrum.radius,
        f"The observed rate is {abs(gap):.1%} of 1 − ρ away from the predicted one",
    )
    if report.rejection_share:
        return f"{lead}: the run's few cycles follow another pattern of rejections than the linearised rule's."
    if not run.method.constant and run.parameters is not None and not run.phases:
        distance = float(np.abs(run.parameters[first - 1 :] - run.method.limit.flat()).max())
        if distance > 1e-3 * unit:
            return f"{lead}: the parameters were still {distance:.2g} from their limit, at which M is built."
    if gap < 0.0 and (last - first) * unit < 0.5:
        return f"{lead}: the slowest mode is so slow that it does not show in {last - first:,} iterations."
    if np.count_nonzero(np.abs(values - values[0]) < 0.1 * unit) > 1 and abs(gap) < 0.25:
        return f"{lead}: the dominant eigenvalue is (nearly) repeated, so k = {first}…{last} cannot isolate it."
    if gap < 0 and np.abs(np.abs(values) - report.observed_rate).min() < 0.02 * (1.0 - report.observed_rate):
        return f"{lead}: it matches a smaller eigenvalue of M, since this run hardly excites the dominant one."
    return f"{lead}, so the fit on k = {first}…{last} is not to be trusted to more than that."

"""The conditions on the parameters: (2.2), (2.3) and the empirical bound (2.4).

The array functions take γL with any shape, and a and b with that shape plus a last axis of length s.
They take Young's ν in units of L, so none of them depends on the problem.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mifb_core.checks import Array, InputError, real_number
from mifb_core.findings import Finding, finding, texts
from mifb_core.solver.method import Method, checked_method
from mifb_core.theory.guarantees.schedule_tail import LateParameters, late_parameters

_INSIDE_EDGE = 0.95  # Inertia that is scaled down to be certified takes this share of what (2.3) allows.


def best_constants(a: Any, b: Any) -> tuple[Array, Array]:
    """The μ = √s‖a‖ and ν/L = √s‖b‖ that make δ largest."""
    root = np.sqrt(np.shape(a)[-1])
    return root * np.linalg.norm(a, axis=-1), root * np.linalg.norm(b, axis=-1)


def best_margin(step: Any, a: Any, b: Any) -> Array:
    """2γδ of (2.3) at the best μ and ν: 1 − γL − 2√s(‖a‖ + γL‖b‖)."""
    mu, nu = best_constants(a, b)
    return 1.0 - step - 2.0 * (mu + step * nu)


def _share(inertia: Any, constant: Any) -> Array:
    squares, constant = np.shape(inertia)[-1] * np.square(inertia), np.asarray(constant)[..., None]
    # A constant of zero is the limit case, which costs nothing if that inertia is zero too.
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(squares > 0, squares / constant, 0.0)


def young_terms(step: Any, a: Any, b: Any, mu: Any, nu: Any) -> tuple[Array, Array]:
    """2γβ and the 2γαᵢ of (2.2)."""
    step = np.asarray(step)
    return 1.0 - step - mu - nu * step, _share(a, mu) + step[..., None] * _share(b, nu)


def margin_at(step: Any, a: Any, b: Any, mu: float, nu: float) -> Array:
    """2γδ of (2.3) for given μ and ν/L. It is positive inside the ellipsoid of Remark 2.3."""
    beta, alpha = young_terms(step, a, b, mu, nu)
    return beta - alpha.sum(axis=-1)


def printed_margin(step: Any, a: Any) -> Array:
    """Positive inside the ball of Remark 2.3(iv)(b) as printed, which lacks the factor s and proves nothing."""
    return 1.0 - step - 2.0 * (1.0 + step) * np.linalg.norm(a, axis=-1)


def certified_sum(step: Any) -> Array:
    """The supremum of Σaᵢ under (2.3) with b = a. It is the same for every s."""
    return np.maximum(1.0 - step, 0.0) / (2.0 * (1.0 + step))


def empirical_sum(step: Any) -> Array:
    """The upper end of (2.4), min{1, (1 − γL)/|2γL − 1|}, and 0 from γL = 1 on."""
    numerator = np.maximum(1.0 - step, 0.0)
    return numerator / np.maximum(numerator, np.abs(2.0 * step - 1.0))


def empirical_margin(step: Any, a: Any) -> Array:
    """Positive where 0 < Σaᵢ < the bound of (2.4), with each aᵢ in ]−1, 2[."""
    total = np.sum(a, axis=-1)
    return np.minimum(np.minimum(total, empirical_sum(step) - total), 1.5 - np.abs(np.subtract(a, 0.5)).max(axis=-1))


def _is_outside_range(inertia: Array) -> Array:
    return (inertia <= -1.0) | (inertia > 2.0)


def _longest_step(late: LateParameters) -> Array:
    return np.maximum(late.steps.max(axis=-1), late.first_step)


class Certificate(NamedTuple):
    """Where (2.3) `holds` within the ranges of Algorithm 1, its `margin` 2δ/L, and Young's constants."""

    holds: Array
    margin: Array
    mu: Array
    nu: Array


def certificate(late: LateParameters, mu: float | None = None, nu: float | None = None) -> Certificate:
    """(2.2) takes a liminf and a limsup, so a schedule is judged by its worst late values."""
    best_mu, best_nu = best_constants(np.abs(late.a).max(axis=-2), np.abs(late.b).max(axis=-2))
    used_mu, used_nu = np.asarray(best_mu if mu is None else mu), np.asarray(best_nu if nu is None else nu)
    beta, alpha = young_terms(late.steps, late.a, late.b, used_mu[..., None], used_nu[..., None])
    margin = (beta / late.steps).min(axis=-1) - (alpha / late.steps[..., None]).max(axis=-2).sum(axis=-1)
    outside = (_is_outside_range(late.a) | _is_outside_range(late.b)).any(axis=(-2, -1))
    outside |= (_longest_step(late) >= 1.0) | late.step_falls | late.adapts
    return Certificate((margin > 0) & ~outside, margin, used_mu, used_nu)


def out_of_range(method: Method) -> list[Finding]:
    """What lies outside the ranges of Algorithm 1."""
    late, found = late_parameters(method), []
    if (longest := float(_longest_step(late))) >= 1.0 and not method.search:
        found.append(finding("step_out_of_range", step=longest))
    inertia = {} if method.learn else {"a": late.a} if method.symmetric else {"a": late.a, "b": late.b}
    for name, values in inertia.items():
        if (outside := values[_is_outside_range(values)]).size:
            found.append(finding("inertia_out_of_range", name=name, value=float(outside[0])))
    if late.step_falls:
        found.append(finding("step_falls", step=method.step))
    return found


def sampling(method: Method) -> list[Finding]:
    late = late_parameters(method)
    return [finding("schedule_sampled", count=len(late.steps))] if late.sampled else []


@dataclass(frozen=True)
class Admissibility:
    """`margin` is 2γδ of (2.3) at Young's constants `mu` and `nu` (in units of L).

    `empirical` says whether (2.4) holds, and is None if a ≠ b. Neither covers a searched step or learnt inertia.
    `flags` lists what lies outside the ranges of Algorithm 1. `notes` qualifies the verdict on a schedule or a
    two-phase run.
    """

    certified: bool
    margin: float
    empirical: bool | None
    mu: float
    nu: float
    flags: tuple[str, ...]
    notes: tuple[str, ...] = ()


NOT_JUDGED = Admissibility(False, np.nan, None, np.nan, np.nan, ())
"""Where the paper's conditions do not apply."""


def admissibility(method: Method, mu: float | None = None, nu: float | None = None) -> Admissibility:
    """Judge a method by the paper's condition (2.3), δ = β − Σαᵢ > 0, and by its empirical bound (2.4).

    At the best constants, 2γδ = 1 − γL − 2√s(‖a‖ + γL‖b‖).

    Parameters
    ----------
    method : Method
        A schedule is judged by its worst values at late k.
    mu, nu : float, optional
        Young's μ and ν/L of (2.2). They default to the values that make δ largest.

    Returns
    -------
    Admissibility
        `certified`, the `margin` 2γδ, `empirical` for (2.4), and `flags` for values outside Algorithm 1's ranges.

    Examples
    --------
    >>> import mifb_core as mifb
    >>> verdict = mifb.admissibility(mifb.Method(0.3, [0.2]))
    >>> verdict.certified, round(verdict.margin, 9)
    (True, 0.18)
    """
    step, a, _ = checked_method(method).limit
    late = late_parameters(method)
    mu = None if mu is None else real_number(mu, "mu", 0.0)
    nu = None if nu is None else real_number(nu, "nu", 0.0)
    found = certificate(late, mu, nu)
    return Admissibility(
        certified=bool(found.holds),
        margin=-np.inf if method.adapts else step * float(found.margin),
        empirical=bool(empirical_margin(step, a) > 0) if method.symmetric and not method.adapts else None,
        mu=float(found.mu),
        nu=float(found.nu),
        flags=texts(out_of_range(method)),
        notes=texts(sampling(method)),
    )


def shrunk_to_certified(method: Method, share: float = _INSIDE_EDGE) -> Method:
    """The constant method itself if (2.3) certifies it, else with its inertia scaled to `share` of the edge."""
    step, a, b = method.limit
    if step >= 1.0:
        raise InputError(f"The paper's condition allows no inertia at γL = {step:g}. Choose γL below 1.")
    margin = float(best_margin(step, a, b))
    factor = 1.0 if margin > 0 else share * (1.0 - step) / (1.0 - step - margin)
    return Method(step, [factor * v for v in a], None if method.symmetric else [factor * v for v in b])

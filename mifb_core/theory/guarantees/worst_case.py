"""`worst_case`: the rate that a method has on every problem of a class."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy

from mifb_core.checks import InputError, checked_flag, real_number
from mifb_core.display import html_table, rate_text
from mifb_core.settings import MAX_S
from mifb_core.solver.method import Method, Parameters, checked_method
from mifb_core.theory.guarantees.lyapunov_search import Programme

LARGEST_CONDITION = 1e5
RESOLUTION = 2e-4
"""A proved rate is sought to this share of its distance from 1."""
_EXACT = 5e-3  # Of 1 − ρ. Bounds that are so near meet in the digits that are shown.
_SLOWEST = 1e-2  # Of 1 − `lower`. A rate that is still nearer to 1 is not sought.
_HUGE = 1e100  # The roots of larger coefficients would overflow.
_MODES, _FACTORS, _ZOOMS = 9, 5, 3


@dataclass(frozen=True)
class WorstCase:
    """The worst rate over the class lies between `lower` and `rate`. If those meet, it is `exact`."""

    rate: float | None
    lower: float | None
    statement: str
    exact: bool = False

    def __repr__(self) -> str:
        rate, lower = (value if value is None else rate_text(value) for value in (self.rate, self.lower))
        return f"WorstCase(rate={rate}, lower={lower}, exact={self.exact})"

    def _repr_html_(self) -> str:
        facts = {"Proved rate": rate_text(self.rate), "A problem attains": rate_text(self.lower)}
        return html_table("Worst case", facts, (self.statement,))


def checked_condition(condition: float) -> float:
    if (condition := real_number(condition, "condition, which is L/μ,", 1.0)) > LARGEST_CONDITION:
        raise InputError(f"Beyond L/μ = {LARGEST_CONDITION:,.0f}, a proof is lost in rounding and cannot be checked.")
    return condition


def attained_rate(parameters: Parameters, q: float, prox: bool) -> float:
    """The largest root on F = hx²/2 with h in [q, 1], and a quadratic R whose prox scales by a factor in ]0, 1]."""
    step, a, b = parameters
    y_a, y_b = (np.r_[1.0, np.zeros(len(a))] + np.r_[v, 0.0] - np.r_[0.0, v] for v in (a, b))
    modes, factors = np.geomspace(q, 1.0, _MODES), np.linspace(0.0 if prox else 1.0, 1.0, _FACTORS if prox else 1)
    for _ in range(_ZOOMS):
        companion = np.tile(np.eye(len(y_a), k=-1), (len(modes), len(factors), 1, 1))
        companion[..., 0, :] = factors[:, None] * (y_a - step * modes[:, None, None] * y_b)
        radii = np.abs(np.linalg.eigvals(np.nan_to_num(companion).clip(-_HUGE, _HUGE))).max(axis=-1)
        i, j = np.unravel_index(radii.argmax(), radii.shape)
        if i in (0, len(modes) - 1) and j == len(factors) - 1:
            break
        modes = np.geomspace(modes[max(i - 1, 0)], modes[min(i + 1, len(modes) - 1)], len(modes))
        factors = np.linspace(factors[max(j - 1, 0)], factors[min(j + 1, len(factors) - 1)], len(factors))
    return float(radii.max())


@lru_cache(maxsize=256)
def rate_bounds(parameters: Parameters, q: float, prox: bool, resolution: float = RESOLUTION) -> tuple[float, float]:
    """The attained rate, and the least that is proved, which is infinite if none is."""
    lower = attained_rate(parameters, q, prox)
    if not lower < 1.0:
        return lower, math.inf
    programme, proved = Programme.of(parameters, q, prox), [math.inf]

    @lru_cache
    def margin(log_gap: float) -> float:
        rate = 1.0 - math.exp(log_gap)
        if (found := programme.margin(rate)) > 0:
            proved.append(rate)
        return found

    # Often the lower bound is the truth. If it is not, a rate near 1 tells whether there is any.
    nearest, farthest = math.log((1.0 - lower) * (1.0 - resolution)), math.log((1.0 - lower) * _SLOWEST)
    if margin(nearest) <= 0 < margin(farthest):
        scipy.optimize.brentq(margin, farthest, nearest, xtol=resolution, disp=False)
    return lower, min(proved)


def why_no_worst_case(method: Method) -> str:
    """Empty for the methods that have one."""
    varying = {
        "a searched step": method.search,
        "learnt inertia": method.learn,
        "restart": method.restart,
        "a schedule or the online rule": not method.constant,
    }
    if which := next((name for name, is_on in varying.items() if is_on), None):
        return f"No rate is proved with {which}: the proof needs the same step and weights in every iteration."
    return f"A rate is proved for at most {MAX_S} steps of memory." if method.s > MAX_S else ""


def class_name(condition: float, prox: bool) -> str:
    return f"every F with L/μ ≤ {condition:,.6g}{' and every convex R' if prox else ', with no R'}"


def worst_case(method: Method, condition: float, prox: bool = True) -> WorstCase:
    """The rate ρ for which ‖x_k − x*‖ ≤ Cρᵏ from every start, on every problem of a class.

    Parameters
    ----------
    method : Method
        With constant parameters, no restart, and s ≤ 5. Any other gets a reason, and no rate.
    condition : float
        F is L-smooth and μ-strongly convex with L/μ at most this, which may be up to 10⁵.
    prox : bool
        Whether R is any convex function. Otherwise it is 0.

    Returns
    -------
    WorstCase
        The proved `rate` or None, the rate `lower` that a quadratic problem attains, and a `statement` in words.

    Examples
    --------
    >>> import mifb_core as mifb
    >>> found = mifb.worst_case(mifb.named_method("Nesterov", condition=100), 100)
    >>> print(f"{found.lower:.3f} {found.rate:.3f}")
    0.900 0.928
    """
    condition, prox = checked_condition(condition), checked_flag(prox, "prox")
    if reason := why_no_worst_case(checked_method(method)):
        return WorstCase(None, None, reason)
    lower, rate = rate_bounds(method.limit, 1.0 / condition, prox)
    among, attained = class_name(condition, prox), rate_text(lower)
    if lower >= 1.0:
        said = f"No rate holds for {among}: on a quadratic problem the error changes by {attained} in each step."
        return WorstCase(None, lower, said)
    if rate == math.inf:
        said = f"No rate is proved for {among}. Quadratic problems have {attained} at worst, but others may cycle."
        return WorstCase(None, lower, said)
    is_exact = rate - lower <= _EXACT * (1.0 - lower)
    sharpness = "That is exact: a quadratic problem attains it." if is_exact else f"A quadratic one attains {attained}."
    return WorstCase(rate, lower, f"The rate {rate_text(rate)} is proved for {among}. {sharpness}", is_exact)

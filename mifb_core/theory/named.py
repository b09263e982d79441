"""The methods that have names."""

import math
from collections.abc import Callable

from mifb_core.checks import InputError, one_of, real_number
from mifb_core.solver.method import Method, Parameters
from mifb_core.solver.schedules import Ramp
from mifb_core.theory.guarantees.admissibility import certified_sum

NAMED_METHODS = (
    "FB",
    "heavy ball",
    "1-iFB",
    "2-iFB",
    "3-iFB",
    "FISTA",
    "FISTA with restart",
    "greedy",
    "backtracking",
    "Anderson",
    "automatic",
    "Nesterov",
    "Polyak",
    "triple momentum",
)
USUAL_CONDITION = 100.0
_LEARNT_STEPS = 5

# The conditions are strict inequalities, so "the largest allowed" stops just short of the edge.
EDGE_SHARE = 0.99


def equal_inertia(step: float, s: int, total: float) -> Method:
    """s-iFB with a = b and the sum `total` split equally, which is how (2.3) allows the largest sum."""
    return Method(step, [total / s] * s)


def nesterov(q: float, step: float = 1.0) -> Method:
    """For μ/L = q."""
    root = math.sqrt(q * step)
    return Method(step, [(1.0 - root) / (1.0 + root)])


def polyak(q: float) -> Method:
    root = math.sqrt(q)
    return Method(4.0 / (1.0 + root) ** 2, [((1.0 - root) / (1.0 + root)) ** 2], [0.0])


def triple_momentum(q: float) -> Method:
    """Of Van Scoy, Freeman and Lynch (2018)."""
    rate = 1.0 - math.sqrt(q)
    a = rate**2 / (2.0 - rate)
    return Method(1.0 + rate, [a], [a / (1.0 + rate)])


FOR_A_CLASS: dict[str, Callable[[float], Method]] = {
    "Nesterov": nesterov,
    "Polyak": polyak,
    "triple momentum": triple_momentum,
}
"""The methods whose step and weights follow from μ/L."""


def named_method(name: str, step: float = Method.step, *, condition: float = USUAL_CONDITION) -> Method:
    """A method by its usual name.

    Heavy ball (b = 0) and s-iFB (b = a) take 99% of the inertia that (2.3) allows. FISTA has a_k = (t_k − 1)/t_{k+1},
    which a restart does not set back. The greedy scheme is a = b = 1 with restart. Backtracking is FB with a searched
    step, Anderson learns five weights, and "automatic" does both.

    Parameters
    ----------
    name : str
        "FB", "heavy ball", "1-iFB", "2-iFB", "3-iFB", "FISTA", "FISTA with restart", "greedy", "backtracking",
        "Anderson", "automatic", "Nesterov", "Polyak" or "triple momentum".
    step : float
        γL. The last three choose their own.
    condition : float
        The L/μ that the last three are made for.

    Returns
    -------
    Method

    Examples
    --------
    >>> import mifb_core as mifb
    >>> mifb.named_method("heavy ball", step=0.5)
    Method(step=0.5, a=(0.2475,), b=(0.0,))
    """
    one_of(name, "The method's name", NAMED_METHODS)
    fb, condition = Method(step), real_number(condition, "condition, which is L/μ,", 1.0)
    if name in FOR_A_CLASS:
        return FOR_A_CLASS[name](1.0 / condition)
    if name == "FB":
        return fb
    if name == "backtracking":
        return Method(step, search=True)
    if name in ("Anderson", "automatic"):
        return Method(step, [0.0] * _LEARNT_STEPS, search=name == "automatic", learn=True)
    if name == "greedy":
        return Method(step, [1.0], restart=True)
    if name.startswith("FISTA"):
        ramp = Ramp(Parameters(fb.step, (1.0,), (1.0,)), fista=True)
        return Method(step, [1.0], schedule=ramp, restart=name != "FISTA")
    if step >= 1.0:
        raise InputError(
            f"{name} takes its inertia from the paper's condition (2.3), which allows none at γL = {step:g}. Lower γL."
        )
    if name == "heavy ball":
        return Method(step, [EDGE_SHARE * (1.0 - step) / 2.0], [0.0])
    return equal_inertia(step, int(name[0]), EDGE_SHARE * float(certified_sum(step)))

"""`worst_case` beside AutoLyap, which proves the same rates for R = 0. Both use Clarabel."""

import warnings
from collections.abc import Iterator
from functools import partial

import mifb_core as mifb
from benchmarks.ratios import Ratio, race
from mifb_core.theory.guarantees.worst_case import rate_bounds


def autolyap_rate(method: mifb.Method, condition: float, tolerance: float = 1e-4) -> float | None:
    """For one step of memory, with b = 0 or b = a."""
    from autolyap import IterationIndependent, SolverOptions
    from autolyap.algorithms import GradientNesterovMomentum, HeavyBallMethod
    from autolyap.problemclass import InclusionProblem, SmoothStronglyConvex

    step, (a,), (b,) = method.limit
    assert b in (0.0, a)
    algorithm = (GradientNesterovMomentum if b else HeavyBallMethod)(step, a)
    problem = InclusionProblem([SmoothStronglyConvex(1.0 / condition, 1.0)])
    search, options = IterationIndependent.LinearConvergence, SolverOptions("cvxpy", cvxpy_solver="CLARABEL")
    P, p, T, t = search.get_parameters_distance_to_solution(algorithm)
    fixed = {"S_equals_T": True, "s_equals_t": True, "remove_C3": True, "verbosity": 0}
    with warnings.catch_warnings(action="ignore"):
        found = search.bisection_search_rho(
            problem, algorithm, P, T, p, t, tol=tolerance, solver_options=options, **fixed
        )
    # Its rate is that of the squared distance.
    return found["rho"] and found["rho"] ** 0.5


def _afresh(method: mifb.Method, condition: float) -> None:
    rate_bounds.cache_clear()
    mifb.worst_case(method, condition, prox=False)


def ratios() -> Iterator[Ratio]:
    for name, condition in (("FB", 100), ("Nesterov", 100), ("Polyak", 10)):
        method = mifb.named_method(name, 1.0, condition=condition)
        ours, theirs = race(partial(_afresh, method, condition), partial(autolyap_rate, method, condition), rounds=5)
        yield Ratio(f"proved rate of {name}, L/μ = {condition}", "AutoLyap", 5, ours, theirs)

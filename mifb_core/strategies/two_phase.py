"""Certified steps until the manifold is stable, then tuned inertia or Newton steps on it (section 1.2)."""

from collections.abc import Callable
from functools import partial
from typing import Any

from mifb_core.checks import InputError, Monitor, one_of, whole_number
from mifb_core.problems.base import AnyProblem, checked_problem
from mifb_core.problems.pairs import checked_pairs
from mifb_core.problems.problem import minimisation
from mifb_core.solver.drive import Driver, Plan
from mifb_core.solver.limit_test import DEFAULT_TOL
from mifb_core.solver.method import Method, checked_method
from mifb_core.solver.rules.base import Rule
from mifb_core.solver.run import Run
from mifb_core.solver.solve import DEFAULT_MAX_ITER, at_rest, checked_request
from mifb_core.strategies.finishes import NewtonFinish, TunedFinish
from mifb_core.theory.guarantees.admissibility import shrunk_to_certified
from mifb_core.threads import one_pool


@one_pool()
def two_phase(
    problem: AnyProblem,
    method: Method,
    x0: Any = None,
    max_iter: int = DEFAULT_MAX_ITER,
    tol: float = DEFAULT_TOL,
    *,
    finish: str = "newton",
    s: int = 2,
    patience: int = 10,
    monitor: Monitor | None = None,
) -> Run:
    """Take certified steps until the manifold is stable, then speed up on it, as section 1.2 suggests.

    The fast phase looks only at the current iterate. If it leaves the manifold or stops making progress, the run
    falls back to `method`.

    Parameters
    ----------
    problem, x0, max_iter, tol, monitor
        As for `solve`.
    method : Method
        For the first phase. Its inertia is scaled down if (2.3) does not certify it, unless it restarts.
    finish : {"newton", "tuned"}
        Newton steps on the manifold, or the best inertia with b = a.
    s : int
        The number of past steps of the tuned inertia.
    patience : int
        For how many iterations the manifold must have stood.

    Returns
    -------
    Run
        Its `phases` lists the switches.

    Examples
    --------
    >>> import mifb_core as mifb
    >>> run = mifb.two_phase(mifb.Experiment().build().problem, mifb.Method(0.3, [0.2]))
    >>> print(run.status.has_limit, run.phases[-1].name, run.n_iter < 200)
    True Newton True
    """
    minimisation(checked_problem(problem), "which keep a two-phase run safe. Try learnt inertia.")
    x0 = problem.sides.flat(x0)
    if pairs := problem.pairs:
        start = checked_pairs(x0, "x0", problem.size)
        run = two_phase(pairs, method, start, max_iter, tol, finish=finish, s=s, patience=patience, monitor=monitor)
        return run.as_complex(problem)
    starts, max_iter, tol = checked_request(problem, 1, x0, max_iter, tol)
    patience = whole_number(patience, "patience", 1)
    if one_of(finish, "finish", ("newton", "tuned")) == "newton":
        plan = Plan(partial(_rules, partial(NewtonFinish, patience=patience)))
    else:
        s = whole_number(s, "s", 1)
        plan = Plan(partial(_rules, partial(TunedFinish, patience=patience, s=s)), s)
    if checked_method(method).adapts:
        raise InputError("A two-phase run chooses its own fast phase. Switch off the searched step and learnt inertia.")
    safe = Method(method.step, method.a, method.b, restart=True) if method.restart else shrunk_to_certified(method)
    return Driver(problem, [safe], at_rest(starts, safe.s), tol, plan).run(max_iter, monitor)[0]


def _rules(finish: Callable[[Method], Rule], problem: AnyProblem, safe: Method) -> list[Rule]:
    return [finish(safe)]

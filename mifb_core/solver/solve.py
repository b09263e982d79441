"""`solve`, `solve_many` and `go_on`."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from mifb_core.checks import Array, InputError, Monitor, real_array, real_number, whole_number
from mifb_core.problems.base import AnyProblem, checked_problem
from mifb_core.problems.pairs import checked_pairs, is_complex
from mifb_core.solver.drive import Driver, Plan
from mifb_core.solver.limit_test import DEFAULT_TOL
from mifb_core.solver.method import Method, checked_method
from mifb_core.solver.run import Run
from mifb_core.solver.screening import gains_from_screening
from mifb_core.threads import one_pool

DEFAULT_MAX_ITER = 20_000


def checked_request(problem: AnyProblem, count: int, x0: Any, max_iter: int, tol: float) -> tuple[Array, int, float]:
    """Validate what all solvers take, and give each of `count` runs its row of starts."""
    if is_complex(x0):
        raise InputError(
            "x0 holds complex values, but the unknowns are real. For complex ones, give the problem dtype=complex."
        )
    start = np.zeros(problem.size) if x0 is None else real_array(x0, "x0")
    if start.shape not in ((problem.size,), (count, problem.size)):
        raise InputError(f"x0 must be a flat vector of {problem.size} numbers, but has shape {start.shape}.")
    starts = np.broadcast_to(start, (count, problem.size))
    if count:
        problem.starts_at(starts[0])
    return starts, whole_number(max_iter, "max_iter"), real_number(tol, "tol", 0.0)


def at_rest(starts: Array, s: int) -> Array:
    """x₋ₛ = … = x₀."""
    return np.broadcast_to(starts, (s + 1, *starts.shape))


def _checked_history(history: Any, start: Array | None, size: int, s: int) -> Array:
    past = real_array(history, "history", 2)
    if past.shape[1] != size:
        raise InputError(f"Each row of history must be an iterate of {size} numbers, but it has shape {past.shape}.")
    if start is not None and not (len(past) > s and np.array_equal(past[-1], start)):
        past = np.vstack((past, start))
    if len(past) <= s:
        raise InputError(f"With s = {s}, history and x0 must give {s + 1} iterates, oldest first, not {len(past)}.")
    return past[-s - 1 :]


def solve(
    problem: AnyProblem,
    method: Method,
    x0: Any = None,
    max_iter: int = DEFAULT_MAX_ITER,
    tol: float = DEFAULT_TOL,
    *,
    monitor: Monitor | None = None,
    history: Any = None,
) -> Run:
    """Run Algorithm 1: x_{k+1} = prox_γR(y_a − γ∇F(y_b)), by (1.6) and (1.7).

    Parameters
    ----------
    problem : AnyProblem
    method : Method
    x0 : array_like, optional
        The start, zero by default. The run begins at rest: x₋ₛ = … = x₀.
    max_iter : int
        The most steps to take.
    tol : float
        The run stops at a critical point once its last s + 1 steps are all below tol·‖x_k‖, or when it blows up or
        cycles. With 0 it takes exactly `max_iter` steps, unless the numbers overflow or leave the domain of F.
    monitor : callable, optional
        Called with k now and then. It stops the run by returning True.
    history : array_like, optional
        Past iterates as rows, oldest first, to begin in motion. The last is x₀, unless `x0` is given.

    Returns
    -------
    Run

    Examples
    --------
    >>> import mifb_core as mifb
    >>> A, y, truth = mifb.regression_data(seed=234)
    >>> run = mifb.solve(mifb.sparse_regression(A, y, mu=3.26), mifb.Method(0.3, [0.5, 0.2]))
    >>> print(run.status, ((run.x != 0) == (truth != 0)).all())
    converged True
    """
    x0 = checked_problem(problem).sides.flat(x0)
    if history is not None and (pairs := problem.pairs):
        start, past = checked_pairs(x0, "x0", problem.size), checked_pairs(history, "Each row of history", problem.size)
        return solve(pairs, method, start, max_iter, tol, monitor=monitor, history=past).as_complex(problem)
    if history is None:
        return solve_many(problem, [method], x0, max_iter, tol, monitor=monitor)[0]
    if x0 is None:
        problem.starts_at(_checked_history(history, None, problem.size, checked_method(method).s)[-1])
    starts, max_iter, tol = checked_request(problem, 1, x0, max_iter, tol)
    first = _checked_history(history, None if x0 is None else starts[0], problem.size, checked_method(method).s)
    return Driver(problem, [method], first[:, None], tol).run(max_iter, monitor)[0]


@one_pool()
def go_on(run: Run, max_iter: int, monitor: Monitor | None = None, plan: Plan | None = None) -> Run:
    """The same run, continued up to iteration `max_iter`. One that has ended is returned as it is."""
    if run.checkpoint is None or max_iter <= run.n_iter:
        return run
    return Driver(run.problem, [run.method], run.first[:, None], run.tol, plan, run).run(max_iter, monitor)[0]


@one_pool()
def solve_many(
    problem: AnyProblem,
    methods: Iterable[Method],
    x0: Any = None,
    max_iter: int = DEFAULT_MAX_ITER,
    tol: float = DEFAULT_TOL,
    *,
    monitor: Monitor | None = None,
) -> list[Run]:
    """Run Algorithm 1 for each of several methods, advanced together where that is faster.

    Parameters
    ----------
    problem : AnyProblem
    methods : iterable of Method
    x0 : array_like, optional
        One start for all, or a row for each method.
    max_iter, tol, monitor
        As for `solve`.

    Returns
    -------
    list of Run
        In the order of `methods`.

    Examples
    --------
    >>> import mifb_core as mifb
    >>> problem = mifb.Experiment().build().problem
    >>> runs = mifb.solve_many(problem, [mifb.Method(0.3, [a]) for a in (0.0, 0.5, 1.9)])
    >>> print(*(run.status for run in runs))
    converged converged diverged
    """
    x0 = checked_problem(problem).sides.flat(x0)
    if pairs := problem.pairs:
        solved = solve_many(pairs, methods, checked_pairs(x0, "x0", problem.size), max_iter, tol, monitor=monitor)
        return [run.as_complex(problem) for run in solved]
    methods = list(methods)
    starts, max_iter, tol = checked_request(problem, len(methods), x0, max_iter, tol)
    groups: dict[tuple[str, int], list[int]] = defaultdict(list)
    for index, method in enumerate(methods):
        together = checked_method(method).constant and not method.restart and problem.penalty.batches
        together = together and not (problem.size > 2048 and gains_from_screening(problem, method))
        groups[("s", method.s) if together else ("alone", index)].append(index)
    width = min(max(2**14 // problem.size, 16), 1024)
    runs: dict[int, Run] = {}
    for group in groups.values():
        for first in range(0, len(group), width):
            batch = group[first : first + width]
            chosen = [methods[index] for index in batch]
            driver = Driver(problem, chosen, at_rest(starts[batch], chosen[0].s), tol)
            runs.update(zip(batch, driver.run(max_iter, monitor), strict=True))
    return [runs[index] for index in range(len(methods))]

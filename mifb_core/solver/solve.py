"""`solve` and `solve_many`."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from mifb_core.checks import Array, InputError, real_array, real_number, whole_number
from mifb_core.problems.problem import Problem
from mifb_core.solver.drive import Driver, Monitor
from mifb_core.solver.method import Method
from mifb_core.solver.run import Run
from mifb_core.solver.status import DEFAULT_TOL

DEFAULT_MAX_ITER = 20_000


def checked_request(problem: Problem, count: int, x0: Any, max_iter: int, tol: float) -> tuple[Array, int, float]:
    """Validate what all solvers take, and give each of `count` runs its row of starts."""
    start = np.zeros(problem.size) if x0 is None else real_array(x0, "x0")
    if start.shape not in ((problem.size,), (count, problem.size)):
        raise InputError(f"x0 must be a flat vector of {problem.size} numbers, but has shape {start.shape}.")
    starts = np.broadcast_to(start, (count, problem.size))
    return starts, whole_number(max_iter, "max_iter"), real_number(tol, "tol", 0.0)


def solve(
    problem: Problem,
    method: Method,
    x0: Any = None,
    max_iter: int = DEFAULT_MAX_ITER,
    tol: float = DEFAULT_TOL,
    *,
    monitor: Monitor | None = None,
) -> Run:
    """Run Algorithm 1 from x0 (zero by default).

    It stops once the last s + 1 steps are all below tol·‖x_k‖, or when it blows up or cycles. With `tol=0` it
    takes exactly `max_iter` steps, unless the numbers overflow. `monitor(k)` may return True to stop early.
    """
    return solve_many(problem, [method], x0, max_iter, tol, monitor=monitor)[0]


def solve_many(
    problem: Problem,
    methods: Iterable[Method],
    x0: Any = None,
    max_iter: int = DEFAULT_MAX_ITER,
    tol: float = DEFAULT_TOL,
    *,
    monitor: Monitor | None = None,
) -> list[Run]:
    """`solve` for each method, advanced together where that is faster. x0 may have one row per method."""
    methods = list(methods)
    starts, max_iter, tol = checked_request(problem, len(methods), x0, max_iter, tol)
    groups: dict[tuple[str, int], list[int]] = defaultdict(list)
    for index, method in enumerate(methods):
        if not isinstance(method, Method):
            raise InputError(f"Expected a Method, not {type(method).__name__}.")
        groups[("s", method.s) if method.constant and problem.penalty.batches else ("alone", index)].append(index)
    width = min(max(2**14 // problem.size, 16), 1024)
    runs: dict[int, Run] = {}
    for group in groups.values():
        for first in range(0, len(group), width):
            batch = group[first : first + width]
            driver = Driver(problem, [methods[index] for index in batch], starts[batch], tol)
            runs.update(zip(batch, driver.run(max_iter, monitor), strict=True))
    return [runs[index] for index in range(len(methods))]

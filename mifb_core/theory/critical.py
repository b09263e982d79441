"""The critical points of a problem in two variables."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from mifb_core.checks import Array, plain_zeros
from mifb_core.problems.penalties.separable import Separable
from mifb_core.problems.problem import Problem
from mifb_core.theory.limit import residual
from mifb_core.theory.linearisation import linearise


@dataclass(frozen=True)
class CriticalPoint:
    """`fixed` says whether it is a fixed point at the given step: only those can end a run."""

    x: Array
    objective: float
    minimum: bool
    fixed: bool


def at_step(points: Sequence[CriticalPoint], problem: Problem, step: float) -> list[CriticalPoint]:
    """The same points, judged as fixed points at another γL."""
    return [replace(point, fixed=residual(problem, point.x, step) < 1e-8) for point in points]


def critical_points(problem: Problem, step: float, extent: float) -> list[CriticalPoint]:
    """The points of the square with 0 ∈ ∂Φ, by Newton's method from a grid on the plane and on each axis."""
    ticks = np.concatenate((np.linspace(-extent, extent, 24), [-0.02, 0.02]))
    grid = np.array(list(product(ticks, ticks)))
    supports = product((True, False), repeat=2) if problem.penalty.parts else [(True, True)]
    found = []
    for support in map(np.array, supports):
        for x in _stationary(problem, np.unique(grid * support, axis=0), support):
            if np.abs(x).max() > extent or (problem.penalty.parts and (np.abs(x[support]) < 1e-9).any()):
                continue
            local, tangent = linearise(problem, x, step)
            if tangent.gaps.interior >= 0:
                minimum = bool((np.linalg.eigvalsh(local.H + local.Q) > 0).all())
                fixed = residual(problem, x, step) < 1e-8
                found.append(CriticalPoint(x, float(problem.objective(x)), minimum, fixed))
    return found


def _stationary(problem: Problem, x: Array, support: Array) -> Array:
    def slope(points: Array) -> Array:
        total = problem.loss.gradient(points)
        if isinstance(problem.penalty, Separable):
            total = total + np.sign(points) * problem.penalty.slope(np.maximum(np.abs(points), 1e-30))
        return np.where(support, total, points)

    for _ in range(40):
        jacobian = np.stack([(slope(x + t) - slope(x - t)) / 2e-7 for t in 1e-7 * np.eye(2)], axis=-1)
        jacobian[np.abs(np.linalg.det(jacobian)) < 1e-12] = np.eye(2)
        x = (x - np.linalg.solve(jacobian, slope(x)[..., None])[..., 0].clip(-0.5, 0.5)) * support
    x = x[np.linalg.norm(slope(x), axis=-1) < 1e-11]
    return x[np.unique(plain_zeros(x.round(6)), axis=0, return_index=True)[1]]

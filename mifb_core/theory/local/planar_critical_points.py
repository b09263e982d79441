"""The critical points of a problem in two variables."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from mifb_core.checks import Array, plain_zeros
from mifb_core.floats import HALF_DIGITS, SUM_ROUNDING
from mifb_core.problems.base import AnyProblem
from mifb_core.problems.penalties.separable import Separable
from mifb_core.solver.limit_test import is_fixed
from mifb_core.theory.local.linearisation import Linearisation, linearise

_NEWTON_STEPS = 40
_MOST_POINTS = 100  # More would cover the picture, and mostly lie on a curve.
_SINGULAR = 1e-30  # A smaller determinant gives no Newton step.
_BESIDE_ZERO = 1e-30  # Where φ′ is read for an entry that is zero. It may be infinite at zero itself.

# As shares of the window.
_APART = 1e-4  # Newton's method stops about so far short of a flat minimum.
_BESIDE_AXIS = 0.005  # Two more starts, since ℓ½ has critical points close to the axes.
_SPACING = 2.5e-8  # Of the differences. It is about the root of the rounding.
_NO_SLOPE = 1e-11  # Times L. It is well within the test of a fixed point.
_RING = 0.02  # A quartic rises clear of rounding over this distance.


@dataclass(frozen=True)
class CriticalPoint:
    """`fixed` says whether it is a fixed point at the given step: only those can end a run."""

    x: Array
    objective: float
    minimum: bool
    fixed: bool


def at_step(points: Sequence[CriticalPoint], problem: AnyProblem, step: float, extent: float) -> list[CriticalPoint]:
    """The same points, judged as fixed points at another γL."""
    return [replace(point, fixed=is_fixed(problem, point.x, step, extent)) for point in points]


@np.errstate(all="ignore")
def critical_points(problem: AnyProblem, step: float, extent: float) -> list[CriticalPoint]:
    """The points of the square with 0 ∈ ∂Φ, by Newton's method from a grid on the plane and on each axis.

    Those that fill a curve, and those on a kink of F, are left out.
    """
    ticks = extent * np.concatenate((np.linspace(-1.0, 1.0, 24), [-_BESIDE_AXIS, _BESIDE_AXIS]))
    grid = np.array(list(product(ticks, ticks)))
    supports = product((True, False), repeat=2) if problem.penalty.parts else [(True, True)]
    found = []
    for support in map(np.array, supports):
        points = _stationary(problem, np.unique(grid * support, axis=0), support, extent)
        for x in points if len(points) <= _MOST_POINTS else ():
            is_on_axis = problem.penalty.parts and (np.abs(x[support]) < _APART * extent).any()
            if is_on_axis or problem.loss.kink_distance(x) < HALF_DIGITS * extent:
                continue
            local, tangent = linearise(problem, x, step)
            minimum = _is_minimum(problem, x, local, support * extent) if tangent.gaps.interior >= 0 else None
            if minimum is not None:
                fixed = is_fixed(problem, x, step, extent)
                found.append(CriticalPoint(x, float(problem.objective(x)), minimum, fixed))
    return found


def _is_minimum(problem: AnyProblem, x: Array, local: Linearisation, reach: Array) -> bool | None:
    """Where the curvature is too small to tell, Φ on a ring around x does. None if that is level too."""
    lowest = np.linalg.eigvalsh(local.H + local.Q).min(initial=np.inf)
    if abs(lowest) > HALF_DIGITS:
        return bool(lowest > 0)
    turns = np.linspace(0.0, 2.0 * np.pi, 64 if reach.all() else 2, endpoint=False)
    ring = np.column_stack((np.cos(turns), np.sin(turns) if reach.all() else np.cos(turns)))
    rises = problem.objective(x + _RING * reach * ring) - problem.objective(x)
    rounding = SUM_ROUNDING * (abs(problem.objective(x)) + np.abs(rises).max())
    return bool(rises.min() > 0) if abs(rises.min()) > rounding else None


def _stationary(problem: AnyProblem, x: Array, support: Array, extent: float) -> Array:
    def slope(points: Array) -> Array:
        total = problem.loss.gradient(points)
        if isinstance(problem.penalty, Separable):
            total = total + np.sign(points) * problem.penalty.slope(np.maximum(np.abs(points), _BESIDE_ZERO))
        return np.where(support, total / problem.lipschitz, points)

    shifts = _SPACING * extent * np.array([[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0], [0.0, 0.0]])
    settled = []
    for _ in range(_NEWTON_STEPS):
        slopes = slope(x + shifts[:, None])
        jacobian = np.moveaxis(slopes[:2] - slopes[2:4], 0, -1) / (2.0 * shifts[0, 0])
        jacobian[~(np.abs(np.linalg.det(jacobian)) > _SINGULAR)] = np.eye(2)
        move = np.linalg.solve(jacobian, slopes[4][..., None])[..., 0].clip(-extent / 8, extent / 8) * support
        x = x - move
        is_still = np.abs(move).max(axis=1) < HALF_DIGITS * extent
        settled.append(x[is_still])
        x = x[~is_still & (np.abs(x).max(axis=1) < 2.0 * extent)]
        if not len(x):
            break
    x = np.vstack(settled)
    x = x[(np.linalg.norm(slope(x), axis=-1) < _NO_SLOPE * extent) & (np.abs(x).max(axis=1) <= extent)]
    distinct: list[Array] = []
    while len(x) and len(distinct) <= _MOST_POINTS:
        distinct.append(x[0])
        x = x[np.abs(x - x[0]).max(axis=1) > _APART * extent]
    return plain_zeros(np.reshape(distinct, (-1, 2)))

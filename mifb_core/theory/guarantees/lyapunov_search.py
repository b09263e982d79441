"""Lyapunov functions for convex F and R, found by a semidefinite programme. See docs/guarantees.md.

L is 1, x* is 0, and F = q‖·‖²/2 + (1 − q)G, where G is convex and 1-smooth. The state is x_k, the last s steps, and the
pair u = ∇G(y_b), r ∈ ∂R(x_{k+1}) of the next step. Each vector is a row of its coefficients in the state and one
further pair, so an inner product is a matrix. The method is that of Taylor, Van Scoy and Lessard (2018).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import permutations
from typing import NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from mifb_core.checks import Array
from mifb_core.floats import EPS
from mifb_core.solver.method import Parameters

_ROUNDINGS = 100.0  # Each entry of a block is a sum of fewer products than this.
_LEAST_MULTIPLIER = 1e-2  # Of the margin. It keeps the multipliers positive when the equalities are made exact.
_SOLVER_TOLERANCE = 1e-11
_ROUGH = 1e-2  # Only the margin's sign is a verdict. Its size merely guides the search for the rate.


class _Point(NamedTuple):
    """Where a function was evaluated. `value` has the coefficients of its value there."""

    x: Array
    slope: Array
    value: Array


class _Form(NamedTuple):
    """A quadratic form in the vectors plus a linear one in the values. Leading axes count several."""

    quadratic: Array
    linear: Array


def _product(first: Array, second: Array) -> Array:
    return (np.outer(first, second) + np.outer(second, first)) / 2.0


def _inequalities(points: list[_Point], is_smooth: bool) -> Iterator[_Form]:
    """Each is non-negative for any convex function, which is 1-smooth if `is_smooth`."""
    minimiser = _Point(*(np.zeros_like(part) for part in points[0]))
    for i, j in permutations([minimiser, *points], 2):
        quadratic = -_product(j.slope, i.x - j.x)
        if is_smooth:
            quadratic -= _product(i.slope - j.slope, i.slope - j.slope) / 2.0
        size = np.linalg.norm(quadratic) or 1.0
        yield _Form(quadratic / size, (i.value - j.value) / size)


@cache
def _triangle(size: int) -> tuple[Array, Array, Array]:
    """Clarabel's order of a symmetric matrix's entries, and the weights that keep its norm."""
    rows, columns = np.tril_indices(size)
    return rows, columns, np.where(rows == columns, 1.0, np.sqrt(2.0))


def _packed(matrices: Array) -> Array:
    """A column for each matrix."""
    rows, columns, weights = _triangle(matrices.shape[-1])
    return (matrices[:, rows, columns] * weights).T


@dataclass(frozen=True)
class Programme:
    """For one method and class. The unknowns are V's coefficients, and a multiplier for each inequality."""

    now: _Form
    """V_k, for each of V's coefficients."""
    then: _Form
    """V_{k+1}."""
    of_one_step: _Form
    of_two_steps: _Form
    state_size: int

    @classmethod
    def of(cls, parameters: Parameters, q: float, prox: bool) -> "Programme":
        step, a, b = parameters
        s = max((i + 1 for i, pair in enumerate(zip(a, b, strict=True)) if any(pair)), default=1)
        pair = 2 if prox else 1
        vectors, values = np.eye(s + 1 + 2 * pair), np.eye(2 * pair)
        x, moves = vectors[0], vectors[1 : s + 1]
        states, smooth, penalty = [], [], []
        for k in range(2):
            own = vectors[s + 1 + k * pair :][:pair]
            states.append(np.vstack((x, moves, own)))
            y_b = x + np.dot(b[:s], moves)
            move = np.dot(a[:s], moves) - step * (q * y_b + (1.0 - q) * own[0] + own[1:].sum(axis=0))
            x, moves = x + move, np.vstack((move, moves[:-1]))
            smooth.append(_Point(y_b, own[0], values[k * pair]))
            penalty.append(_Point(x, own[-1], values[k * pair + pair - 1]))

        def lyapunov(k: int) -> _Form:
            rows, columns, _ = _triangle(len(states[k]))
            products = states[k][rows, :, None] * states[k][columns, None, :]
            quadratic = np.concatenate((products + products.swapaxes(1, 2), np.zeros((pair, *vectors.shape))))
            return _Form(quadratic, np.vstack((np.zeros((len(rows), len(values))), values[k * pair :][:pair])))

        def known(steps: int) -> _Form:
            forms = [*_inequalities(smooth[:steps], True), *(_inequalities(penalty[:steps], False) if prox else ())]
            return _Form(*map(np.array, zip(*forms, strict=True)))

        return cls(lyapunov(0), lyapunov(1), known(1), known(2), s + 1 + pair)

    def margin(self, rate: float) -> float:
        """Positive only if a V > 0 with V_{k+1} ≤ rate²·V_k has been found and checked."""
        return _checked_margin(*self._conditions(rate), self._multipliers)

    def margin_without_rate(self) -> float:
        """For q = 0: positive only if V falls by a multiple of all that the state holds but x_k itself.

        V stays the same at any other minimiser, so the row of x_k must vanish exactly.
        """
        (positive, falls), equalities = self._conditions(1.0)
        equalities = np.vstack((equalities, falls[:, 0, 1:].T))
        return _checked_margin([positive, falls[:, 1:, 1:]], equalities, self._multipliers)

    @property
    def _multipliers(self) -> int:
        return len(self.of_one_step.linear) + len(self.of_two_steps.linear)

    def _conditions(self, rate: float) -> tuple[list[Array], Array]:
        """Linear in the unknowns: two blocks that must be positive definite, and the values, which must cancel."""
        size, values = self.state_size, self.now.linear.shape[1] // 2
        parts = list(zip(self.now, self.then, self.of_one_step, self.of_two_steps, strict=True))
        positive = _Form(*(np.concatenate((now, -one, 0.0 * two)) for now, _, one, two in parts))
        falls = _Form(*(np.concatenate((rate**2 * now - then, 0.0 * one, -two)) for now, then, one, two in parts))
        equalities = np.vstack((positive.linear.T[:values], falls.linear.T))
        return [positive.quadratic[:, :size, :size], falls.quadratic], equalities


def _solved(blocks: list[Array], equalities: Array, multipliers: int) -> Array:
    """The unknowns that make the least eigenvalue largest, among those whose traces add up to 1."""
    count = equalities.shape[1]
    signs = np.eye(count)[-multipliers:]
    traces = sum(np.trace(block, axis1=1, axis2=2) for block in blocks) + signs.sum(axis=0)
    unknowns = np.vstack((traces, equalities, -signs, *(-_packed(block) for block in blocks)))
    identities = (_packed(np.eye(block.shape[1])[None])[:, 0] for block in blocks)
    margin = np.concatenate((np.zeros(len(equalities) + 1), np.full(multipliers, _LEAST_MULTIPLIER), *identities))
    cones = [clarabel.ZeroConeT(len(equalities) + 1), clarabel.NonnegativeConeT(multipliers)]
    cones += [clarabel.PSDTriangleConeT(block.shape[1]) for block in blocks]
    matrix = sparse.csc_matrix(np.column_stack((unknowns, margin)))
    cost, bounds = -np.eye(1, count + 1, count)[0], np.eye(1, len(margin))[0]
    solver = clarabel.DefaultSolver(_no_quadratic_cost(count + 1), cost, matrix, bounds, cones, _settings())
    return np.array(solver.solve().x[:-1])


@cache
def _no_quadratic_cost(size: int) -> sparse.csc_matrix:
    return sparse.csc_matrix((size, size))


@cache
def _settings() -> clarabel.DefaultSettings:
    settings = clarabel.DefaultSettings()
    settings.verbose = settings.chordal_decomposition_enable = settings.presolve_enable = False
    settings.iterative_refinement_enable = False
    settings.tol_gap_abs = settings.tol_feas = _SOLVER_TOLERANCE
    settings.tol_gap_rel = _ROUGH
    settings.max_threads = 1
    return settings


def _checked_margin(blocks: list[Array], equalities: Array, multipliers: int) -> float:
    """The solver's word counts for nothing. Its answer is made to meet the equalities, and then put to the test."""
    found = _solved(blocks, equalities, multipliers)
    if not np.isfinite(found).all():
        return -1.0
    correction, _, _, singular = np.linalg.lstsq(equalities, equalities @ found, rcond=None)
    found -= correction
    # An exact solution lies within `distance`, and differs from this one by less than the allowance.
    rounding = _ROUNDINGS * EPS * np.abs(found)
    distance = np.linalg.norm(np.abs(equalities @ found) + np.abs(equalities) @ rounding) / max(singular[-1], EPS)
    margins = [(found[-multipliers:].min() - distance) / _LEAST_MULTIPLIER]
    for block in blocks:
        sizes = np.linalg.norm(block, axis=(1, 2))
        allowance = sizes @ rounding + distance * np.linalg.norm(sizes)
        margins.append(np.linalg.eigvalsh(np.tensordot(found, block, 1))[0] - allowance)
    return float(min(margins))


@lru_cache(maxsize=20_000)
def converges(parameters: Parameters) -> bool:
    """Whether convergence is proved for all convex F and R whose sum has a minimiser."""
    return Programme.of(parameters, 0.0, True).margin_without_rate() > 0

"""The eigenvalues of M, by the cheapest route that is exact."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mifb_core.checks import Array, InputError, Monitor
from mifb_core.floats import HALF_DIGITS
from mifb_core.solver.method import history_weights
from mifb_core.theory.local.arnoldi import Attempt, dominant, outline
from mifb_core.theory.local.linearisation import Linearisation, StepLinearisation
from mifb_core.theory.local.roots import dominant_roots, largest, mode_roots

DENSE_M = 3000
"""The largest M that is diagonalised whole, which only a ≠ b with Q ≠ 0 needs."""

_LAST_RESORT = 4500  # If Arnoldi fails, an M up to this size is diagonalised whole after all.
_ATTEMPTS = Attempt(8, 1e-8, 80, 60), Attempt(2, 1e-5, 80, 60)  # A cluster that defeats one may yield to the next.


@dataclass(frozen=True)
class Spectrum:
    """Eigenvalues by falling modulus, each with its mode h (NaN where Q couples the modes).

    The eigenvalue 1 of each flat direction is not among them, but counted in `n_flat`. If `complete` is false, only the
    dominant eigenvalues were computed. If `exact` is false, they are those of a smaller stand-in for M.
    """

    values: Array
    modes: Array
    complete: bool
    n_flat: int = 0
    exact: bool = True
    error: float = 0.0
    """Of its radius, where the search for it was cut short."""

    @classmethod
    def sorted(cls, values: Array, modes: Array, complete: bool, n_flat: int = 0) -> "Spectrum":
        order = np.argsort(-np.abs(values), kind="stable")
        return cls(values[order], modes[order], complete, n_flat)

    @property
    def radius(self) -> float:
        return float(np.abs(self.values[0]))


def decouples(local: Linearisation, a: Any, b: Any) -> bool:
    """Whether M splits into one small polynomial per mode."""
    return local.zero_q or np.array_equal(a, b)


def _without_flat(values: Array, count: int) -> Array:
    """Drop the `count` eigenvalues nearest to 1, along the last axis."""
    return np.take_along_axis(values, np.argsort(np.abs(values - 1.0))[..., count:], axis=-1) if count else values


def spectrum(
    local: Linearisation, a: Any, b: Any, dense_limit: int = DENSE_M, monitor: Monitor | None = None
) -> Spectrum:
    """The spectrum of M for the inertia a, b."""
    size, s, n_flat = (len(a) + 1) * local.dim, len(a), local.n_flat
    if decouples(local, a, b):
        values, modes = mode_roots(a, b, local.modes).ravel(), np.repeat(local.modes, s + 1)
        if n_flat:
            values = np.append(values, np.repeat(np.roots(np.r_[1.0, np.negative(a)]), n_flat))
            modes = np.append(modes, np.zeros(s * n_flat))
        if local.hessian.dense or not _other_mode_may_win(local, a, b, float(np.abs(values).max())):
            return Spectrum.sorted(values, modes, local.hessian.dense, n_flat)
    if size > dense_limit or not local.hessian.dense:
        values, error = _arnoldi(local, a, b, monitor)
        if values.size:
            return replace(Spectrum.sorted(values, np.full(len(values), np.nan), False, n_flat), error=error)
        if size > _LAST_RESORT or not local.hessian.dense:
            raise InputError(
                f"M has {size:,} rows, and its largest eigenvalues lie too close together to be separated."
            )
    values = _without_flat(np.linalg.eigvals(local.block_matrices(a, b)).astype(complex), n_flat)
    return Spectrum.sorted(values, np.full(len(values), np.nan), True, n_flat)


def _other_mode_may_win(local: Linearisation, a: Any, b: Any, radius: float) -> bool:
    """Real modes lie between the ends that are known. Of complex ones, the whole outline is known."""
    ends = local.modes
    if isinstance(local, StepLinearisation) or not len(ends):
        return False
    return bool(np.abs(mode_roots(a, b, np.linspace(ends[0], ends[-1], 200))).max() > radius + HALF_DIGITS)


def _arnoldi(local: Linearisation, a: Any, b: Any, monitor: Monitor | None) -> tuple[Array, float]:
    """A few dominant eigenvalues, or none if they cannot be separated, and the error of the largest."""
    weights_a, weights_b = history_weights(a), history_weights(b)
    size = len(weights_a) * local.dim
    if size < 100:
        return np.empty(0), 0.0

    def apply(v: Array) -> Array:
        if monitor:
            monitor(0)
        history = v.reshape(len(weights_a), local.dim)
        head = local.advance(weights_a @ history, weights_b @ history, local.gamma)
        return np.concatenate((head, history[:-1].ravel()))

    start = np.random.default_rng(0).standard_normal(size)
    if local.n_flat:
        # (M − Id)v has no part along the flat directions.
        start = apply(start) - start
    if isinstance(local, StepLinearisation) and not local.hessian.dense:
        # Each product takes as long as a step of the run, or longer.
        floor = local.hessian.floor
        estimates = outline(apply, start, floor, local.hessian.accuracy.steps)[:2]
        values, earlier = (each[np.abs(each - 1.0) > floor] if local.n_flat else each for each in estimates)
        return values, float(abs(np.abs(values).max() - np.abs(earlier).max()))
    if not (found := dominant(apply, start, _ATTEMPTS)):
        return np.empty(0), 0.0
    values, _, tolerance = found
    return (values[np.abs(values - 1.0) > 100 * tolerance] if local.n_flat else values), 0.0


def dominant_eigenvalues(local: Linearisation, a: Array, b: Array) -> Array:
    """The dominant eigenvalue for each row of a and b. Where Q couples the modes, it is that of `local.reduced`."""
    if decouples(local, a, b):
        return dominant_roots(a, b, local.rate_modes)
    result, tied, small = np.empty(len(a), dtype=complex), (a == b).all(axis=-1), local.reduced
    if tied.any():
        result[tied] = dominant_roots(a[tied], b[tied], local.rate_modes)
    for rows in np.array_split(np.flatnonzero(~tied), len(a) // 256 + 1):
        result[rows] = largest(_without_flat(np.linalg.eigvals(small.block_matrices(a[rows], b[rows])), small.n_flat))
    return result

"""The eigenvalues of M, by the cheapest route that is exact."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

from mifb_core.checks import Array
from mifb_core.solver.method import history_weights
from mifb_core.theory.linearisation import Linearisation
from mifb_core.theory.roots import dominant_roots, largest, mode_roots

DENSE_M = 3000
"""The largest M that is diagonalised whole, which only a ≠ b with Q ≠ 0 needs."""

_LAST_RESORT = 4500


@dataclass(frozen=True)
class Spectrum:
    """Eigenvalues by falling modulus, each with its mode h (NaN where Q couples the modes).

    If `complete` is false, only the dominant eigenvalues were computed.
    """

    values: Array
    modes: Array
    complete: bool

    @classmethod
    def sorted(cls, values: Array, modes: Array, complete: bool) -> "Spectrum":
        order = np.argsort(-np.abs(values), kind="stable")
        return cls(values[order], modes[order], complete)

    @property
    def radius(self) -> float:
        return float(np.abs(self.values[0]))


def decouples(local: Linearisation, a: Any, b: Any) -> bool:
    """Whether M splits into one small polynomial per mode."""
    return local.zero_q or np.array_equal(a, b)


def spectrum(
    local: Linearisation, a: Any, b: Any, dense_limit: int = DENSE_M, tick: Callable[[], Any] | None = None
) -> Spectrum:
    """The spectrum of M for the inertia a, b. `tick` is called now and then during long work."""
    size = (len(a) + 1) * local.dim
    if decouples(local, a, b):
        modes, complete = local.modes, local.hessian.dense
        values = mode_roots(a, b, modes).ravel()
        if complete or not _inner_mode_may_win(a, b, modes, float(np.abs(values).max())):
            return Spectrum.sorted(values, np.repeat(modes, len(a) + 1), complete)
    if size > dense_limit or not local.hessian.dense:
        try:
            values = _arnoldi(local, a, b, tick)
            return Spectrum.sorted(values, np.full(len(values), np.nan), False)
        except ArpackNoConvergence:
            if size > _LAST_RESORT or not local.hessian.dense:
                raise
    return Spectrum.sorted(np.linalg.eigvals(local.block_matrices(a, b)).astype(complex), np.full(size, np.nan), True)


def _inner_mode_may_win(a: Any, b: Any, ends: Array, radius: float) -> bool:
    return bool(np.abs(mode_roots(a, b, np.linspace(ends[0], ends[-1], 200))).max() > radius + 1e-9)


def _arnoldi(local: Linearisation, a: Any, b: Any, tick: Callable[[], Any] | None) -> Array:
    weights_a, weights_b, gain = history_weights(a), history_weights(b), 1.0 / (1.0 + local.q)
    size = len(weights_a) * local.dim

    def apply(v: Array) -> Array:
        if tick:
            tick()
        history = v.reshape(len(weights_a), local.dim)
        head = gain * (weights_a @ history - local.gamma * local.hessian(weights_b @ history))
        return np.concatenate((head, history[:-1].ravel()))

    start = np.random.default_rng(0).standard_normal(size)
    operator = LinearOperator((size, size), apply, dtype=float)
    count, room = min(8, size - 2), min(size, 80)
    return eigs(operator, count, v0=start, ncv=room, tol=1e-8, maxiter=60, return_eigenvectors=False)


def dominant_eigenvalues(local: Linearisation, a: Array, b: Array) -> Array:
    """The dominant eigenvalue for each row of a and b. Where Q couples the modes, it is that of `local.reduced`."""
    if decouples(local, a, b):
        return dominant_roots(a, b, local.modes)
    result, tied = np.empty(len(a), dtype=complex), (a == b).all(axis=-1)
    if tied.any():
        result[tied] = dominant_roots(a[tied], b[tied], local.modes)
    for rows in np.array_split(np.flatnonzero(~tied), len(a) // 256 + 1):
        result[rows] = largest(np.linalg.eigvals(local.reduced.block_matrices(a[rows], b[rows])))
    return result

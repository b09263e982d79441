"""The modes as directions. If Q = 0 or a = b, the error's part along each follows a recurrence of its own."""

from typing import Any

import numpy as np

from mifb_core.checks import Array
from mifb_core.floats import HALF_DIGITS
from mifb_core.solver.method import history_weights
from mifb_core.theory.local.linearisation import Linearisation
from mifb_core.theory.local.roots import largest, mode_roots
from mifb_core.theory.local.spectrum import decouples

# Inverse iteration is shifted so far off the root, where its matrix would be singular.
_SHIFT = 1e-10


def response(a: Any, b: Any, modes: Array) -> Array:
    """The dominant root for each mode h. Its modulus is ρ(h)."""
    return largest(mode_roots(a, b, modes))


def slowest_first(local: Linearisation, a: Any, b: Any, by_root: bool = True) -> Array:
    """The indices of `local.modes`. The smaller comes first if they are equally slow, or roots set no rate."""
    if not (by_root and decouples(local, a, b)):
        return np.arange(len(local.modes))
    rates = np.abs(response(a, b, local.modes))
    return np.argsort(np.round((rates.max() - rates) / HALF_DIGITS), kind="stable")


def _coupled_direction(local: Linearisation, a: Any, b: Any, root: complex) -> Array:
    """M's eigenvector for this root, by inverse iteration."""
    root *= 1.0 + _SHIFT
    on_a, on_b = (np.polyval(history_weights(each), root) for each in (a, b))
    matrix = np.diag(root ** (len(a) + 1) * (1.0 + local.q) - on_a) + on_b * local.H
    vector = np.linalg.solve(matrix, np.random.default_rng(0).standard_normal(local.dim))
    return _long_axis(vector)


def _long_axis(vector: Array) -> Array:
    """Of the ellipse that a complex eigenvector spans."""
    return (vector * np.exp(-0.5j * np.angle(vector @ vector))).real


def slowest_direction(local: Linearisation, a: Any, b: Any, root: complex, by_root: bool) -> Array | None:
    """A unit vector like x, whose largest entry is positive. `root` is M's dominant eigenvalue."""
    if not len(local.modes):
        return None
    if decouples(local, a, b) or not by_root:
        direction = _long_axis(local.mode_vectors(slowest_first(local, a, b, by_root)[:1])[:, 0])
    elif local.hessian.dense and local.is_symmetric:
        direction = _coupled_direction(local, a, b, root)
    else:
        return None
    full = local.tangent.embed(direction)
    return full / np.linalg.norm(full) * np.sign(full[np.abs(full).argmax()])

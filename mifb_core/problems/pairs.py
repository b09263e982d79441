"""Complex unknowns. The solver and the theory see each as a pair of reals: its real part, then its imaginary part."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from mifb_core.checks import Array, InputError, real_array

_TURN = np.array([[0.0, -1.0], [1.0, 0.0]])
"""Multiplication by i."""


def is_complex(values: Any) -> bool:
    """Of an array, a list, a sparse matrix or an operator. An operator may be declared real, and not be."""
    try:
        if hasattr(values, "matvec"):
            return np.dtype(getattr(values, "dtype", float)).kind == "c" or np.iscomplexobj(
                values.matvec(np.ones(values.shape[1]))
            )
        return np.iscomplexobj(values)
    except (AttributeError, NotImplementedError, TypeError, ValueError):
        # What is wrong with it is said where it is checked.
        return False


def to_pairs(values: Any) -> Array:
    return np.ascontiguousarray(values, dtype=complex).view(float)


def to_complex(pairs: Array) -> Array:
    return np.ascontiguousarray(pairs).view(complex)


def checked_pairs(values: Any, name: str, size: int | None = None) -> Any:
    """A user's complex vector, or rows of them, as pairs. None stays None."""
    if values is None:
        return None
    given = np.asarray(values) if is_complex(values) else real_array(values, name)
    real_array(np.abs(given), name)
    if size is not None and (not given.ndim or given.shape[-1] != size):
        raise InputError(f"{name} must be a flat vector of {size} numbers, but has shape {given.shape}.")
    return to_pairs(given)


def call_on_pairs(function: Callable[..., Any], gives_vector: bool, *arguments: Any) -> Any:
    """Call a user's function of complex vectors with pairs."""
    given = [to_complex(each) if isinstance(each, np.ndarray) else each for each in arguments]
    result = function(*given)
    if not gives_vector:
        return result
    if np.shape(result) != given[0].shape or np.asarray(result).dtype.kind not in "biufc":
        raise InputError(
            f"With complex unknowns, a step, gradient, Hessian or prox must return a flat vector of {given[0].size} "
            f"numbers, not one of shape {np.shape(result)}."
        )
    return to_pairs(result)


class _RealOperator(LinearOperator):
    def __init__(self, operator: Any, complex_unknowns: bool) -> None:
        self._operator, self._complex_unknowns = operator, complex_unknowns
        super().__init__(float, (2 * operator.shape[0], operator.shape[1] * (2 if complex_unknowns else 1)))

    def _matvec(self, x: Array) -> Array:
        return to_pairs(
            np.ravel(self._operator.matvec(to_complex(x.ravel()) if self._complex_unknowns else x.ravel() + 0j))
        )

    def _rmatvec(self, r: Array) -> Array:
        back = np.ravel(self._operator.rmatvec(to_complex(r.ravel())))
        return to_pairs(back) if self._complex_unknowns else back.real


def real_form(matrix: Any, name: str, complex_unknowns: bool = True) -> Any:
    """The real matrix or operator that takes x, or its pairs, to the pairs of Ax."""
    if hasattr(matrix, "matvec"):
        return _RealOperator(matrix, complex_unknowns)
    one, i = (each if complex_unknowns else each[:, :1] for each in (np.eye(2), _TURN))
    if scipy.sparse.issparse(matrix):
        return scipy.sparse.kron(matrix.real, one, "csc") + scipy.sparse.kron(matrix.imag, i, "csc")
    real_array(np.abs(matrix) if is_complex(matrix) else matrix, name, 2)
    return np.kron(np.real(matrix), one) + np.kron(np.imag(matrix), i)

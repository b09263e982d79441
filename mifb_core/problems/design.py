"""The matrix A of a linear model: dense, sparse, or known only by its products."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from mifb_core.checks import Array, InputError, real_array
from mifb_core.lazy import cached_property
from mifb_core.problems.lanczos import Lanczos

# Below this many cells a dense product beats a sparse one.
_SMALL = 40_000


class CentredSparse(LinearOperator):
    """`sparse` with `means[j]` taken off column j. The subtraction is left to each product, so the zeros stay."""

    def __init__(self, sparse: Any, means: Array) -> None:
        self.sparse, self.means = scipy.sparse.csc_array(sparse), means
        super().__init__(float, sparse.shape)

    def _matmat(self, x: Array) -> Array:
        return self.sparse @ x - self.means @ x

    def _rmatmat(self, r: Array) -> Array:
        return self.sparse.T @ r - np.multiply.outer(self.means, r.sum(axis=0))

    _matvec, _rmatvec = _matmat, _rmatmat


class Convolution(LinearOperator):
    """With a kernel of odd length, of a signal that is zero beyond its `size` entries."""

    def __init__(self, kernel: Array, size: int) -> None:
        self.kernel = kernel
        super().__init__(float, (size, size))

    def _matvec(self, x: Array) -> Array:
        return np.convolve(x.ravel(), self.kernel)[len(self.kernel) // 2 :][: self.shape[0]]

    def _rmatvec(self, r: Array) -> Array:
        return self._matvec(r.ravel()[::-1])[::-1]


class Design(ABC):
    """An m×n matrix. Vectors lie along the last axis of an array."""

    shape: tuple[int, int]
    cells: int
    """The multiplications in one product."""

    @abstractmethod
    def times(self, x: Array) -> Array:
        """Ax."""

    @abstractmethod
    def transposed_times(self, r: Array) -> Array:
        """Aᵀr."""

    @abstractmethod
    def columns(self, chosen: Array) -> "Design":
        """The matrix of these columns."""

    @abstractmethod
    def with_intercept(self, signs: Array) -> "Design":
        """diag(signs)·[1 A]."""

    @property
    def column_norms(self) -> Array | None:
        """‖Aⱼ‖ for each j, where that is cheap."""
        return None

    @cached_property
    def rough_column_norms(self) -> Array:
        """‖Aⱼ‖ for each j, to a factor of two or so where it is not cheap: ⟨Aⱼ, r⟩ has that size for a random r."""
        if self.column_norms is not None:
            return self.column_norms
        pulls = self.transposed_times(np.random.default_rng(0).standard_normal((16, self.shape[0])))
        return np.sqrt(np.square(pulls).mean(axis=0))

    def toarray(self) -> Array:
        return self.times(np.eye(self.shape[1])).T

    def squared_norm(self) -> float:
        """‖A‖₂²."""
        return Lanczos(lambda x: self.transposed_times(self.times(x)), self.shape[1]).largest()


class Dense(Design):
    def __init__(self, array: Array) -> None:
        self.array, self.shape, self.cells = array, array.shape, array.size

    def times(self, x: Array) -> Array:
        return x.dot(self.array.T) if x.ndim < 3 else x @ self.array.T

    def transposed_times(self, r: Array) -> Array:
        return r.dot(self.array) if r.ndim < 3 else r @ self.array

    def columns(self, chosen: Array) -> Design:
        return Dense(self.array.take(chosen, axis=1))

    def with_intercept(self, signs: Array) -> Design:
        signed = np.column_stack((np.ones(len(signs)), self.array))
        signed *= signs[:, None]
        return Dense(signed)

    @cached_property
    def column_norms(self) -> Array:
        return np.sqrt(np.einsum("ij,ij->j", self.array, self.array))

    def toarray(self) -> Array:
        return self.array

    def squared_norm(self) -> float:
        if min(self.shape) > 1500:
            return super().squared_norm()
        with np.errstate(over="ignore", invalid="ignore"):
            gram = self.array @ self.array.T if self.shape[0] < self.shape[1] else self.array.T @ self.array
        return float(np.linalg.eigvalsh(gram)[-1]) if np.isfinite(gram).all() else np.inf


def _rowwise(product: Any, x: Array) -> Array:
    """A product that takes columns, applied along the last axis."""
    if x.ndim == 1:
        return product(x)
    result = product(x.reshape(int(np.prod(x.shape[:-1])), x.shape[-1]).T).T
    return result.reshape(*x.shape[:-1], result.shape[-1])


def _each(product: Any, x: Array) -> Array:
    """A product that takes one vector, applied along the last axis."""
    results = np.array([np.ravel(product(row.copy())) for row in x.reshape(-1, x.shape[-1])])
    return results.reshape(*x.shape[:-1], -1)


class Sparse(Design):
    """A = S − signs·meansᵀ, for a sparse S and signs of ±1."""

    def __init__(self, sparse: Any, signs: Array, means: Array) -> None:
        self._sparse, self._transposed, self._signs, self._means = sparse, sparse.T, signs, means
        self.shape, self.cells = sparse.shape, 4 * sparse.nnz + sum(sparse.shape)

    def times(self, x: Array) -> Array:
        return _rowwise(self._sparse.__matmul__, x) - np.multiply.outer(x @ self._means, self._signs)

    def transposed_times(self, r: Array) -> Array:
        return _rowwise(self._transposed.__matmul__, r) - np.multiply.outer(r @ self._signs, self._means)

    def columns(self, chosen: Array) -> Design:
        part = Sparse(self._sparse[:, chosen], self._signs, self._means[chosen])
        return Dense(part.toarray()) if self.shape[0] * len(chosen) <= _SMALL else part

    def with_intercept(self, signs: Array) -> Design:
        joined = scipy.sparse.hstack((np.ones((len(signs), 1)), self._sparse), format="csc")
        signed = scipy.sparse.csc_array(scipy.sparse.diags_array(signs) @ joined)
        return Sparse(signed, signs * self._signs, np.r_[0.0, self._means])

    @cached_property
    def column_norms(self) -> Array:
        cross = self._transposed @ self._signs
        squares = self._sparse.power(2).sum(axis=0) + self._means * (self.shape[0] * self._means - 2.0 * cross)
        return np.sqrt(np.maximum(squares, 0.0))

    def toarray(self) -> Array:
        return self._sparse.toarray(order="C") - np.outer(self._signs, self._means)


class Operator(Design):
    """A user's operator, with the intercept of an SVM if `signs` are given. It is handed flat vectors only."""

    def __init__(self, operator: Any, signs: Array | None = None) -> None:
        self._operator, self._signs = operator, signs
        self.shape = operator.shape[0], operator.shape[1] + (0 if signs is None else 1)
        self.cells = self.shape[0] * self.shape[1]

    def times(self, x: Array) -> Array:
        if self._signs is None:
            return _each(self._operator.matvec, x)
        return self._signs * (x[..., :1] + _each(self._operator.matvec, x[..., 1:]))

    def transposed_times(self, r: Array) -> Array:
        if self._signs is None:
            return _each(self._operator.rmatvec, r)
        r = self._signs * r
        return np.concatenate((r.sum(axis=-1, keepdims=True), _each(self._operator.rmatvec, r)), axis=-1)

    def columns(self, chosen: Array) -> Design:
        found = np.empty((self.shape[0], len(chosen)))
        for position, column in enumerate(chosen):
            found[:, position] = self.times(np.eye(1, self.shape[1], column)[0])
        return Dense(found)

    def with_intercept(self, signs: Array) -> Design:
        return Operator(self._operator, signs)


def _checked_sparse(matrix: Any, name: str) -> Any:
    if matrix.ndim != 2 or 0 in matrix.shape or matrix.dtype.kind == "c":
        raise InputError(f"{name} must be a real matrix that is not empty, but is {matrix.dtype} of {matrix.shape}.")
    sparse = scipy.sparse.csc_array(matrix, dtype=float, copy=True)
    sparse.sum_duplicates()
    if (bad := np.flatnonzero(~np.isfinite(sparse.data))).size:
        where = [int(sparse.indices[bad[0]]), int(np.searchsorted(sparse.indptr, bad[0], "right")) - 1]
        raise InputError(f"{name} has a missing or infinite value at index {where}.")
    return sparse


def _checked_operator(operator: Any, name: str) -> Operator:
    """⟨r, Ax⟩ = ⟨Aᵀr, x⟩ must hold, or the gradient is not that of the loss."""
    design, random = Operator(operator), np.random.default_rng(0)
    r, x = (random.standard_normal(side) for side in design.shape)
    try:
        image, back = design.times(x), design.transposed_times(r)
    except (AttributeError, NotImplementedError, TypeError):
        raise InputError(f"The LinearOperator {name} needs both matvec and rmatvec.") from None
    image, back = real_array(image, f"{name}x"), real_array(back, f"{name}ᵀr")
    if abs(r @ image - back @ x) > 1e-6 * np.linalg.norm(r) * np.linalg.norm(image):
        raise InputError(f"The rmatvec of the LinearOperator {name} is not the transpose of its matvec.")
    return design


def as_design(matrix: Any, name: str) -> Design:
    """Check a user's matrix. Nothing sparse is made dense."""
    if isinstance(matrix, CentredSparse):
        return Sparse(matrix.sparse, np.ones(matrix.shape[0]), matrix.means)
    if isinstance(matrix, Convolution) and matrix.shape[0] ** 2 <= _SMALL:
        return Dense(Operator(matrix).toarray().copy())
    if scipy.sparse.issparse(matrix):
        return Sparse(_checked_sparse(matrix, name), np.ones(matrix.shape[0]), np.zeros(matrix.shape[-1]))
    if hasattr(matrix, "matvec") and hasattr(matrix, "shape"):
        return _checked_operator(matrix, name)
    return Dense(real_array(matrix, name, 2))

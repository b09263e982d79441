"""Losses of the form F(x) = f(Ax), with an f that acts sample by sample."""

import math
from abc import abstractmethod
from collections.abc import Callable
from copy import copy
from functools import partial
from typing import Self

import numpy as np

from mifb_core.checks import Array
from mifb_core.lazy import cached_property
from mifb_core.problems.design import Design, Operator
from mifb_core.problems.losses.base import Loss
from mifb_core.problems.tangent import Tangent

_SCORES_AT_ONCE = 2**20


def _weighted_gram(design: Design, weights: Array | float, v: Array) -> Array:
    """Aᵀ diag(weights) A v, for as many rows of v at once as fit in memory."""
    count = max(_SCORES_AT_ONCE // design.shape[0], 1)
    if v.ndim > 1 and len(v) > count:
        return np.vstack([_weighted_gram(design, weights, v[at : at + count]) for at in range(0, len(v), count)])
    return design.transposed_times(design.times(v) * weights)


class LinearModel(Loss):
    """Subclasses give f and its derivatives at the scores Ax. With f″ ≤ `largest_curvature`, L is that times ‖A‖₂²."""

    convex = True
    attains_minimum: bool | None = True
    unknowns = "columns"
    why_flat = ", as with repeated or one-hot columns, or more kept features than samples"

    def __init__(self, design: Design, largest_curvature: float) -> None:
        self.design, self.largest_curvature = design, largest_curvature
        self.may_be_noisy = isinstance(design, Operator)

    @cached_property
    def lipschitz(self) -> float:
        return self.largest_curvature * self.design.squared_norm()

    @abstractmethod
    def score_value(self, scores: Array) -> Array:
        """f."""

    @abstractmethod
    def score_gradient(self, scores: Array) -> Array:
        """∇f, so that ∇F = Aᵀ∇f."""

    @abstractmethod
    def score_curvature(self, scores: Array) -> Array | float:
        """The diagonal of ∇²f."""

    @property
    def uses_gram(self) -> bool:
        """Whether its gradients come from AᵀA."""
        return False

    def normal_equations(self) -> tuple[Array, Array] | None:
        """AᵀA and Aᵀy, if F is ½‖y − Ax‖² and they are cheap."""
        return None

    def for_many_steps(self) -> Self:
        """The same F, in the form that is quickest where A is small."""
        return self

    def value(self, x: Array) -> Array:
        points = x.reshape(math.prod(x.shape[:-1]), x.shape[-1])
        count = max(_SCORES_AT_ONCE // self.design.shape[0], 1)
        if len(points) <= count:
            return self.score_value(self.design.times(points)).reshape(x.shape[:-1])[()]
        parts = [self.score_value(self.design.times(points[at : at + count])) for at in range(0, len(points), count)]
        return np.concatenate(parts).reshape(x.shape[:-1])

    def value_at(self, x: Array) -> float:
        return float(self.score_value(self.design.times(x)))

    def gradient(self, x: Array) -> Array:
        return self.design.transposed_times(self.score_gradient(self.design.times(x)))

    def hessian(self, x: Array, v: Array) -> Array:
        return _weighted_gram(self.design, self.score_curvature(self.design.times(x)), v)

    def hessian_on(self, x: Array, tangent: Tangent) -> Callable[[Array], Array]:
        if (support := tangent.support) is None or isinstance(self.design, Operator):
            return super().hessian_on(x, tangent)
        return partial(_weighted_gram, self.design.columns(support), self.score_curvature(self.design.times(x)))

    def hessian_matrix(self, x: Array, columns: Array) -> Array:
        """∇²F(x) on these entries."""
        part = self.design.columns(columns).toarray()
        return (part.T * self.score_curvature(self.design.times(x))) @ part

    def coordinate_lipschitz(self, x: Array, columns: Array) -> Array:
        return self.largest_curvature * self.design.rough_column_norms[columns] ** 2

    def restricted(self, columns: Array) -> Self:
        """F as a function of these entries, with the others at zero."""
        part = copy(self)
        part.design = self.design.columns(columns)
        for cached in ("lipschitz", "_normal_equations"):
            vars(part).pop(cached, None)
        return part

    def value_on(self, columns: Array, entries: Array, size: int) -> Array:
        if len(columns) == size or isinstance(self.design, Operator):
            return super().value_on(columns, entries, size)
        return self.restricted(columns).value(entries)

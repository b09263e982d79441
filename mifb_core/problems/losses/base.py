"""The interface of a smooth term F."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from mifb_core.checks import Array


class Loss(ABC):
    """F of problem (P), with an L-Lipschitz gradient. Points lie along the last axis of an array."""

    lipschitz: float

    @abstractmethod
    def value(self, x: Array) -> Array:
        """F(x)."""

    @abstractmethod
    def gradient(self, x: Array) -> Array:
        """∇F(x)."""

    def hessian(self, x: Array, v: Array) -> Array:
        """∇²F(x) v for one point x, by central differences unless overridden."""
        length = np.linalg.norm(v, axis=-1, keepdims=True)
        t = 1e-6 * (np.linalg.norm(x) or 1.0) / np.where(length > 0, length, 1.0)
        return (self.gradient(x + t * v) - self.gradient(x - t * v)) / (2 * t)

    def kink_distance(self, x: Array) -> float:
        """How far x is from a point where F is not C²."""
        return math.inf

    def fast_gradient(self) -> Callable[[Array], Array]:
        """∇F for the successive points of one run. It may keep state, but gives the same values."""
        return self.gradient

    def value_on(self, columns: Array, entries: Array, size: int) -> Array:
        """F at points that are zero outside `columns`, where they equal `entries`."""
        if len(columns) == size:
            return self.value(entries)
        x = np.zeros((*entries.shape[:-1], size))
        x[..., columns] = entries
        return self.value(x)

"""The interface of a non-smooth term R."""

from abc import ABC, abstractmethod

import numpy as np

from mifb_core.checks import Array, InputError
from mifb_core.problems.tangent import Gaps, Tangent, coordinate_tangent

Step = float | Array


class Penalty(ABC):
    """R of problem (P). Points lie along the last axis of an array."""

    parts: tuple[str, ...] = ()
    """What each factor of the active manifold counts, such as "support" or "rank"."""

    batches = True
    """Whether `prox` gains from taking many points at once, with a column of steps."""

    @abstractmethod
    def prox(self, z: Array, gamma: Step) -> Array:
        """A global minimiser of ½‖x − z‖² + γR(x), see (1.5). A tie goes to the sparser point."""

    @abstractmethod
    def measure(self, x: Array) -> tuple[Array, list[Array]]:
        """R(x), and for each of `parts` a boolean pattern that names the manifold of x."""

    @abstractmethod
    def tangent(self, x: Array, gradient: Array, gamma: float) -> Tangent:
        """The tangent space at one point x, where ∇F(x) = gradient."""

    def value(self, x: Array) -> Array:
        """R(x)."""
        return self.measure(x)[0]

    def manifold(self, x: Array) -> bytes:
        """A key that is equal for points on the same manifold."""
        return b"".join(pattern.tobytes() for pattern in self.measure(x)[1])

    def measure_on(self, x: Array, columns: Array, entries: Array) -> tuple[Array, list[Array]]:
        """`measure` for points known to be zero outside `columns`, where they equal `entries`."""
        return self.measure(x)

    def for_run(self) -> "Penalty":
        """A copy for one run, whose `measure` is asked only about the latest outputs of its `prox`."""
        return self

    def relaxed(self, gamma: float) -> "Penalty":
        """A convex stand-in, used to find a starting point."""
        raise InputError("This penalty has no convex relaxation. Choose another start.")


class NoPenalty(Penalty):
    """R = 0."""

    def prox(self, z: Array, gamma: Step) -> Array:
        return z

    def measure(self, x: Array) -> tuple[Array, list[Array]]:
        return np.zeros(x.shape[:-1]), []

    def tangent(self, x: Array, gradient: Array, gamma: float) -> Tangent:
        return coordinate_tangent(x.size, np.arange(x.size), np.zeros(x.size), Gaps())

    def relaxed(self, gamma: float) -> Penalty:
        return self

"""Penalties on groups of entries: R(x) = Σ φ(‖x_g‖). The manifold is the set of groups that are not zero."""

from copy import copy
from typing import Any, ClassVar

import numpy as np

from mifb_core.checks import Array, InputError, whole_number
from mifb_core.problems.penalties.base import NoPenalty, Penalty, Step
from mifb_core.problems.penalties.l0 import L0
from mifb_core.problems.penalties.separable import L1, Separable, tex_number
from mifb_core.problems.tangent import CoordinateTangent, Tangent
from mifb_core.settings import declare

_ABOUT = "So many neighbouring entries form a group. With 1, the one-hot columns of each category form one."


def _sums(values: Array, index: Array, count: int) -> Array:
    """Over the entries of each group, along the last axis."""
    if values.ndim == 1:
        return np.bincount(index, values, count)
    rows = int(np.prod(values.shape[:-1]))
    spread = (index + count * np.arange(rows)[:, None]).ravel()
    return np.bincount(spread, values.ravel(), rows * count).reshape(*values.shape[:-1], count)


class _RadialTangent(Tangent):
    """The axes of the active groups, reflected so that the first of each group points along x_g."""

    def __init__(self, axes: CoordinateTangent, index: Array, mirror: Array) -> None:
        self._axes, self._index, self._mirror, self.curvature, self.gaps = (
            axes,
            index,
            mirror,
            axes.curvature,
            axes.gaps,
        )

    def _reflected(self, v: Array) -> Array:
        along = _sums(v * self._mirror, self._index, int(self._index.max(initial=0)) + 1)
        return v - 2.0 * self._mirror * along[..., self._index]

    def embed(self, coordinates: Array) -> Array:
        return self._axes.embed(self._reflected(coordinates))

    def project(self, full: Array) -> Array:
        return self._reflected(self._axes.project(full))


class Grouped(Penalty):
    """`groups` is a common size, or a label for each entry."""

    kind: ClassVar[type[Separable]]
    tex: ClassVar[str]
    parts, unit = ("groups",), "group"
    settings = {"groups": declare(1, "Group size", _ABOUT, 1, 100_000)}

    def __init__(self, weight: float, groups: Any = None) -> None:
        self.weight, self.scalar = weight, self.kind(weight)
        self.weak_convexity, self.coercive = self.scalar.weak_convexity, self.scalar.coercive
        self.index: Array | None = None
        if groups is None:
            raise InputError("A group penalty needs groups=, a common size or a label for each entry.")
        if np.isscalar(groups):
            self._size = whole_number(groups, "groups", 1)
            return
        labels = list(groups)
        if not all(np.isscalar(label) and label == label for label in labels):
            raise InputError("groups must be one size, or one label for each entry, with none missing.")
        numbers = {label: number for number, label in enumerate(dict.fromkeys(labels))}
        self.index, self.count = np.array([numbers[label] for label in labels], dtype=int), len(numbers)

    def __str__(self) -> str:
        return f"{self.label}({self.weight:.6g})"

    def formula(self, variable: str = "x") -> str:
        return self.tex.format(weight=tex_number(self.weight), x=variable)

    def sized(self, size: int) -> "Grouped":
        if self.index is not None:
            if len(self.index) != size:
                raise InputError(f"groups has {len(self.index):,} labels, but there are {size:,} entries to group.")
            return self
        if size % self._size:
            raise InputError(f"{size:,} entries cannot be split into groups of {self._size}.")
        bound = copy(self)
        bound.index, bound.count = np.arange(size) // self._size, size // self._size
        return bound

    def pulls(self, gradient: Array) -> Array:
        """The length of each group."""
        bound: Any = self.sized(gradient.shape[-1])
        return np.sqrt(_sums(gradient * gradient, bound.index, bound.count))

    def threshold(self, gamma: float) -> float:
        return self.scalar.threshold(gamma)

    def prox(self, z: Array, gamma: Step) -> Array:
        lengths = self.pulls(z)
        factors = self.scalar.prox(lengths, gamma) / np.maximum(lengths, 1e-300)
        return z * factors.take(self.sized(z.shape[-1]).index, axis=-1)  # type: ignore[arg-type]

    def measure(self, x: Array) -> tuple[Array, list[Array]]:
        return self.scalar.measure(self.pulls(x))

    def margins(self, z: Array, gamma: float) -> Array:
        return self.scalar.margins(self.pulls(z), gamma)

    def entries_of(self, units: Array, size: int) -> Array:
        assert self.index is not None
        return np.flatnonzero(np.isin(self.index, units))

    def slopes(self, x: Array) -> Array:
        lengths = self.pulls(x)
        return x * (self.scalar.slopes(lengths) / np.where(lengths > 0, lengths, 1.0))[self.index]

    def tangent(self, x: Array, gradient: Array, gamma: float) -> Tangent:
        """Q/γ is φ″(‖x_g‖) along x_g, and φ′(‖x_g‖)/‖x_g‖ across it."""
        assert self.index is not None
        lengths = self.pulls(x)
        support = np.flatnonzero(lengths[self.index])
        gaps = self.scalar.gaps(lengths[lengths > 0], self.pulls(gradient)[lengths == 0], gamma)
        own = lengths[self.index[support]]
        curvature = self.scalar.slope(own) / own
        if not curvature.any():
            return CoordinateTangent(x.size, support, curvature, gaps)
        _, first, index = np.unique(self.index[support], return_index=True, return_inverse=True)
        curvature[first], mirror = self.scalar.curvature(own[first]), x[support] / own
        mirror[first] += np.where(mirror[first] < 0, -1.0, 1.0)
        mirror /= np.sqrt(np.bincount(index, mirror**2))[index]
        return _RadialTangent(CoordinateTangent(x.size, support, curvature, gaps), index, mirror)

    def guides(self) -> dict[str, Any]:
        return {"groups": self.index}

    def relaxed(self, gamma: float) -> Penalty:
        return GroupL1(self.scalar.relaxed(gamma).weight, self.index)


class Moduli(Grouped):
    """A penalty on the moduli of complex entries, each of which is a group of two reals."""

    parts, unit = ("support",), "entry"

    def __init__(self, scalar: Separable) -> None:
        self.weight, self.scalar, self.index, self._size = scalar.weight, scalar, None, 2
        self.weak_convexity, self.coercive = scalar.weak_convexity, scalar.coercive

    def __str__(self) -> str:
        return str(self.scalar)

    def formula(self, variable: str = "x") -> str:
        return self.scalar.formula(variable)

    def guides(self) -> dict[str, Any]:
        return {}


def on_complex(penalty: Penalty, size: int) -> Penalty:
    """One of our penalties for so many complex unknowns, as a penalty on their pairs."""
    if isinstance(penalty, Separable):
        return Moduli(penalty).sized(2 * size)
    if isinstance(penalty, Grouped):
        return type(penalty)(penalty.weight, np.repeat(penalty.sized(size).index, 2).tolist())  # type: ignore[arg-type]
    if isinstance(penalty, NoPenalty):
        return penalty.sized(size)
    raise InputError(
        f"The penalty {penalty} is for real unknowns. Complex ones take one that acts on entries or groups."
    )


class GroupL1(Grouped):
    kind, label, tex = L1, "Group ℓ₁", r"{weight}\sum_g \|{x}_g\|"


class GroupL0(Grouped):
    kind, label, tex = L0, "Group ℓ₀", r"{weight}\,\#\{{g : {x}_g \ne 0\}}"

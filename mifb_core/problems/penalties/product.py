"""A penalty that acts block by block. Its manifold is the product of the blocks' manifolds."""

from typing import Any

import numpy as np

from mifb_core.checks import Array
from mifb_core.problems.penalties.base import NoPenalty, Penalty, Step
from mifb_core.problems.tangent import Gaps, ProductTangent, Tangent, least_gaps


def _joined(parts: list[Array | None]) -> Array | None:
    known = [part for part in parts if part is not None]
    return np.concatenate(known) if len(known) == len(parts) else None


class Product(Penalty):
    """R(x) = Σ Rⱼ(xⱼ) over consecutive blocks, each given as (size, penalty)."""

    def __init__(self, *blocks: tuple[int, Penalty]) -> None:
        self.blocks = blocks
        self._placed = self.placed(0)
        self.parts = tuple(part for _, penalty in blocks for part in penalty.parts)
        self.batches = all(penalty.batches for _, penalty in blocks)
        self.weak_convexity = max(penalty.weak_convexity for _, penalty in blocks)
        self.coercive = any(penalty.coercive for _, penalty in blocks)
        self.piecewise_constant = all(penalty.piecewise_constant for _, penalty in blocks)
        self.custom = any(penalty.custom for _, penalty in blocks)

    def __str__(self) -> str:
        return " + ".join(str(penalty) for _, penalty in self.blocks if not isinstance(penalty, NoPenalty)) or "0"

    def prox(self, z: Array, gamma: Step) -> Array:
        return np.concatenate([penalty.prox(z[..., at], gamma) for at, penalty in self._placed], axis=-1)

    def measure(self, x: Array) -> tuple[Array, list[Array]]:
        values, patterns = zip(*(penalty.measure(x[..., at]) for at, penalty in self._placed), strict=True)
        return np.sum(values, axis=0), [pattern for block in patterns for pattern in block]

    def value_at(self, x: Array) -> float:
        return sum(penalty.value_at(x[at]) for at, penalty in self._placed)

    def tangent(self, x: Array, gradient: Array, gamma: float) -> Tangent:
        return ProductTangent([(at, penalty.tangent(x[at], gradient[at], gamma)) for at, penalty in self._placed])

    def prox_into(self, z: Array, gamma: Step, out: Array) -> None:
        for at, penalty in self._placed:
            penalty.prox_into(z[..., at], gamma, out[..., at])

    def after_free_entries(self) -> tuple[int, Penalty]:
        if len(self.blocks) == 2 and isinstance(self.blocks[0][1], NoPenalty):
            return self.blocks[0][0], self.blocks[1][1]
        return 0, self

    def unnamed(self, size: int) -> list[tuple[slice, Penalty]]:
        return [(at, penalty) for at, penalty in self._placed if penalty.unnamed(size)]

    def gaps_of(self, tangent: Tangent, z: Array, gamma: float) -> Gaps:
        assert isinstance(tangent, ProductTangent)
        pairs = zip(self._placed, tangent.placed, strict=True)
        return least_gaps([penalty.gaps_of(own, z[at], gamma) for (at, penalty), (_, own) in pairs])

    def prox_seconds(self, size: int) -> float:
        return self.blocks[-1][1].prox_seconds(size)

    def vanishes(self, x: Array) -> bool:
        return bool(self.parts) and all(penalty.vanishes(x[at]) for at, penalty in self._placed if penalty.parts)

    def slopes(self, x: Array) -> Array | None:
        return _joined([penalty.slopes(x[at]) for at, penalty in self._placed])

    def dead_zones(self, gamma: float, size: int) -> Array | None:
        return _joined([penalty.dead_zones(gamma, length) for length, penalty in self.blocks])

    def restricted(self, columns: Array) -> Penalty:
        inside = [columns[(at.start <= columns) & (columns < at.stop)] - at.start for at, _ in self._placed]
        return Product(*((len(own), p.restricted(own)) for own, (_, p) in zip(inside, self.blocks, strict=True)))

    def formula(self, variable: str = "x") -> str:
        names = variable.split(", ") if ", " in variable else [variable] * len(self.blocks)
        terms = (penalty.formula(name) for name, (_, penalty) in zip(names, self.blocks, strict=True))
        return " + ".join(filter(None, terms))

    def guides(self) -> dict[str, Any]:
        return self.blocks[-1][1].guides()

    def for_run(self) -> Penalty:
        return Product(*((size, penalty.for_run()) for size, penalty in self.blocks))

    def relaxed(self, gamma: float) -> Penalty:
        return Product(*((size, penalty.relaxed(gamma)) for size, penalty in self.blocks))

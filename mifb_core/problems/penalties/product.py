"""A penalty that acts block by block. Its manifold is the product of the blocks' manifolds."""

from dataclasses import astuple
from itertools import accumulate, pairwise

import numpy as np

from mifb_core.checks import Array
from mifb_core.problems.penalties.base import Penalty, Step
from mifb_core.problems.tangent import Gaps, Tangent


def _slices(sizes: list[int]) -> list[slice]:
    return [slice(start, stop) for start, stop in pairwise(accumulate(sizes, initial=0))]


class Product(Penalty):
    """R(x) = Σ Rⱼ(xⱼ) over consecutive blocks, each given as (size, penalty)."""

    def __init__(self, *blocks: tuple[int, Penalty]) -> None:
        self.blocks = blocks
        self._placed = list(zip(_slices([size for size, _ in blocks]), [p for _, p in blocks], strict=True))
        self.parts = tuple(part for _, penalty in blocks for part in penalty.parts)
        self.batches = all(penalty.batches for _, penalty in blocks)

    def prox(self, z: Array, gamma: Step) -> Array:
        return np.concatenate([penalty.prox(z[..., at], gamma) for at, penalty in self._placed], axis=-1)

    def measure(self, x: Array) -> tuple[Array, list[Array]]:
        values, patterns = zip(*(penalty.measure(x[..., at]) for at, penalty in self._placed), strict=True)
        return np.sum(values, axis=0), [pattern for block in patterns for pattern in block]

    def tangent(self, x: Array, gradient: Array, gamma: float) -> Tangent:
        tangents = [penalty.tangent(x[at], gradient[at], gamma) for at, penalty in self._placed]
        inner = list(zip(_slices([tangent.dim for tangent in tangents]), tangents, strict=True))
        outer = list(zip([at for at, _ in self._placed], tangents, strict=True))
        return Tangent(
            lambda c: np.concatenate([tangent.embed(c[..., at]) for at, tangent in inner], axis=-1),
            lambda v: np.concatenate([tangent.project(v[..., at]) for at, tangent in outer], axis=-1),
            np.concatenate([tangent.curvature for tangent in tangents]),
            Gaps(*np.min([astuple(tangent.gaps) for tangent in tangents], axis=0).tolist()),
        )

    def for_run(self) -> Penalty:
        return Product(*((size, penalty.for_run()) for size, penalty in self.blocks))

    def relaxed(self, gamma: float) -> Penalty:
        return Product(*((size, penalty.relaxed(gamma)) for size, penalty in self.blocks))

"""Total variation in one dimension: R(x) = μ Σ |xᵢ₊₁ − xᵢ|. The manifold is the set of jumps."""

import math
from collections import deque
from typing import Any

import numpy as np

from mifb_core.checks import Array, real_number
from mifb_core.problems.penalties.base import Penalty, Step
from mifb_core.problems.penalties.separable import tex_number
from mifb_core.problems.tangent import Gaps, Tangent

_GUESSES = 4


def _taut_string(z: Array, width: float) -> Array:
    """The signs of the prox's jumps, as `_Pieces` takes them.

    The running sum of the prox is the shortest path that stays within `width` of the running sum of z. From its latest
    corner, the ways to the upper and the lower bound form a funnel. Each point enters and leaves a wall of it once.
    """
    size = len(z)
    # Without the mean, the sums keep more digits.
    sums, signs = np.cumsum(z - z.mean()).tolist(), np.zeros(size + 1)
    corner, height = 0, 0.0
    # Each wall holds its points after the corner, with the slope that leads to each. The lower one is mirrored.
    upper: deque[tuple[int, float, float]] = deque()
    lower: deque[tuple[int, float, float]] = deque()
    walls = (upper, lower, 1.0), (lower, upper, -1.0)
    for i, total in enumerate(sums, 1):
        room = width if i < size else 0.0
        for wall, other, side in walls:
            bound = side * total + room
            while wall and (slope := (bound - wall[-1][1]) / (i - wall[-1][0])) <= wall[-1][2]:
                wall.pop()
            if not wall:
                # The way to this point may now bend round the other wall, whose first points become corners.
                while (slope := (bound - side * height) / (i - corner)) < (-other[0][2] if other else -math.inf):
                    if other[0][0] == i:
                        break
                    corner, mirrored, _ = other.popleft()
                    signs[corner], height = -side, -side * mirrored
            wall.append((i, bound, slope))
    return signs


class _Pieces:
    """The prox, if its jumps are known. `signs[i]` is that of the jump before entry i, and 0 at both ends."""

    def __init__(self, signs: Array, width: float) -> None:
        self.signs, self.width = signs, width
        inner = signs.nonzero()[0]
        ends = np.concatenate(([0], inner, [len(signs) - 1]))
        self.starts, self.lengths, self._before, self._up = ends[:-1], ends[1:] - ends[:-1], inner - 1, signs[inner]
        self._shifts = width * (signs[ends[1:]] - signs[self.starts])

    def solution(self, z: Array) -> tuple[Array, Array]:
        levels = np.add.reduceat(z, self.starts)
        levels += self._shifts
        levels /= self.lengths
        return levels.repeat(self.lengths), levels

    def mended(self, z: Array, x: Array, levels: Array) -> "_Pieces | None":
        """None if x is optimal. Otherwise a better guess: wrong jumps go, and the most wanted one comes."""
        dual = np.add.accumulate(x - z)
        dual[self._before] = 0.0
        at, rises = np.abs(dual).argmax(), (levels[1:] - levels[:-1]) * self._up
        wanted = not abs(dual[at]) <= self.width and at < len(z) - 1
        if not wanted and (not rises.size or rises[rises.argmin()] > 0):
            return None
        signs = self.signs.copy()
        signs[self._before[~(rises > 0)] + 1] = 0.0
        if wanted:
            signs[at + 1] = 1.0 if dual[at] > 0 else -1.0
        return _Pieces(signs, self.width)


class PiecewiseTangent(Tangent):
    """The vectors that are constant between the given starts."""

    def __init__(self, starts: Array, size: int, gaps: Gaps) -> None:
        self._starts, self._lengths = starts, np.diff(starts, append=size)
        self.curvature, self.gaps = np.zeros(len(starts)), gaps

    def embed(self, coordinates: Array) -> Array:
        return np.repeat(coordinates / np.sqrt(self._lengths), self._lengths, axis=-1)

    def project(self, full: Array) -> Array:
        return np.add.reduceat(full, self._starts, axis=-1) / np.sqrt(self._lengths)


class TotalVariation(Penalty):
    label, parts = "Total variation", ("jumps",)
    weak_convexity, coercive, batches = 0.0, True, False
    joins_neighbours, unit = True, "jump"

    def __init__(self, weight: float) -> None:
        self.weight = real_number(weight, "The penalty weight", 0.0, strict=True)
        self._latest: _Pieces | None = None

    def __str__(self) -> str:
        return f"TV({self.weight:.6g})"

    def formula(self, variable: str = "x") -> str:
        return rf"{tex_number(self.weight)}\sum_j |{variable}_{{j+1}} - {variable}_j|"

    def threshold(self, gamma: float) -> float:
        return gamma * self.weight

    def pulls(self, gradient: Array) -> Array:
        return np.abs(np.cumsum(gradient - gradient.mean())[:-1])

    def prox(self, z: Array, gamma: Step) -> Array:
        if z.ndim > 1:
            steps = np.broadcast_to(gamma, (*z.shape[:-1], 1))
            return np.array(
                [self.prox(row, step.item() if row.ndim == 1 else step) for row, step in zip(z, steps, strict=True)]
            )
        width, pieces = float(gamma) * self.weight, self._latest
        # The jumps seldom change from one step to the next, and the conditions of optimality tell if they have.
        if pieces is not None and len(pieces.signs) == len(z) + 1:
            pieces = pieces if pieces.width == width else _Pieces(pieces.signs, width)
            for _ in range(_GUESSES):
                x, levels = pieces.solution(z)
                if (better := pieces.mended(z, x, levels)) is None:
                    self._latest = pieces
                    return x
                pieces = better
        if not np.isfinite(z).all():
            return np.full_like(z, np.nan)
        self._latest = pieces = _Pieces(_taut_string(z, width), width)
        return pieces.solution(z)[0]

    def measure(self, x: Array) -> tuple[Array, list[Array]]:
        jumps = np.abs(x[..., 1:] - x[..., :-1])
        return self.weight * jumps.sum(axis=-1), [jumps != 0]

    def tangent(self, x: Array, gradient: Array, gamma: float) -> Tangent:
        """At a critical point the running sum of ∇F is ±μ at each jump, and (ND) wants it below μ elsewhere."""
        jumps = np.abs(np.diff(x))
        slack = 1.0 - float(np.abs(np.cumsum(gradient)[:-1][jumps == 0]).max(initial=0.0)) / self.weight
        gaps = Gaps(slack, float(jumps[jumps > 0].min(initial=math.inf)) / (gamma * self.weight), slack)
        return PiecewiseTangent(np.flatnonzero(np.append(True, jumps > 0)), x.size, gaps)

    def margins(self, z: Array, gamma: float) -> Array:
        """The prox's dual variable reaches the threshold where a jump opens, and the jump's size goes on from there."""
        x = self.for_run().prox(z, gamma)
        return (np.abs(np.cumsum(x - z, axis=-1)[..., :-1]) + np.abs(np.diff(x))) / self.threshold(gamma) - 1.0

    def entries_of(self, units: Array, size: int) -> Array:
        """A jump belongs to the entry after it."""
        return np.unique(units % (size - 1)) + 1

    def guides(self) -> dict[str, Any]:
        return {"joined": True}

    def for_run(self) -> Penalty:
        return TotalVariation(self.weight)

    def relaxed(self, gamma: float) -> Penalty:
        return self

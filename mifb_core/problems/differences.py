"""Finite differences of a function that is known only by its values, and may be noisy, kinked or badly scaled."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from itertools import pairwise, takewhile
from typing import NamedTuple

import numpy as np

from mifb_core.checks import Array

Function = Callable[[Array], Array]

REFUSALS = ArithmeticError, ValueError, AssertionError
"""How a user's function may refuse a point or a step that the run itself never takes."""

_DOUBLE, _SINGLE = float(np.finfo(float).eps), float(np.finfo(np.float32).eps)
# Steps are kept off round numbers, where users put their kinks.
_SHARES = 0.73 * 10.0 ** -np.arange(1.0, 11.0)
_GOOD_ENOUGH = 2e-9
# Uneven, since the sawtooth error of a bisection can vanish on an even grid.
_NODES = np.cumsum(0.5 + np.arange(1, 13) ** 2 * 0.6180339887 % 1.0)


class Spacing(NamedTuple):
    """The step that gives the steadiest derivative, that derivative's relative error, and whether x is on a kink."""

    step: float
    error: float
    kinked: bool


def probe(size: int, seed: int = 0) -> Array:
    """A fixed random direction in which no entry is small."""
    random = np.random.default_rng(seed)
    return random.choice([-1.0, 1.0], size) * random.uniform(0.5, 1.0, size)


def typical_entry(x: Array) -> float:
    """The median, so that one huge entry does not set the step for all."""
    sizes = np.abs(x)
    return float(np.median(sizes[sizes > 1e-12 * sizes.max()])) if sizes.any() else 1.0


def precision(values: Array) -> float:
    """The rounding unit of numbers that may have been computed in single precision."""
    with np.errstate(over="ignore"):
        single = np.array_equal(values, np.asarray(values).astype(np.float32))
    return _SINGLE if single else _DOUBLE


def noise_level(function: Function, x: Array) -> float:
    """The norm of the noise in the values near x, or 0 if it is only rounding.

    Third differences along a line show noise at every point, and at the same size for any spacing. Kinks show at a few
    points, and curvature shrinks with the spacing.
    """
    direction, scale = probe(x.size), typical_entry(x)

    def roughness(share: float) -> float:
        values = np.array([function(x + node * share * scale * direction) for node in _NODES])
        rough = float(np.linalg.norm(np.quantile(np.abs(_third_differences() @ values), 0.4, axis=0))) / 0.5
        return rough if rough > 1e3 * _DOUBLE * np.linalg.norm(values[0]) else 0.0

    with np.errstate(all="ignore"):
        levels = list(takewhile(bool, map(roughness, _SHARES[1:6])))
    return next((max(pair) for pair in pairwise(levels) if min(pair) > 0.25 * max(pair)), 0.0)


@cache
def _third_differences() -> Array:
    """Rows of unit length that are zero on any parabola through four neighbouring nodes."""
    rows = np.eye(len(_NODES))
    for order in (1, 2, 3):
        rows = np.diff(rows, axis=0) / (_NODES[order:] - _NODES[:-order])[:, None]
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def best_spacing(function: Function, x: Array) -> Spacing:
    """Tries steps over ten decades, but none so short that noise would pass for a slope."""
    direction, centre, scale = probe(x.size), function(x), typical_entry(x)
    noise = noise_level(function, x) / max(int(np.count_nonzero(centre)), 1) ** 0.5
    noise = max(noise, _DOUBLE * float(np.abs(centre).max()))
    steps = scale * _SHARES
    with np.errstate(all="ignore"):
        ahead, behind = (
            np.array([(function(x + t * direction) - centre) / t for t in side]) for side in (steps, -steps)
        )
        slopes = (ahead + behind) / 2.0
        size = float(np.nan_to_num(np.abs(slopes[:4]), posinf=0.0).max()) or 1.0
        errors = np.nan_to_num(np.abs(np.diff(slopes, axis=0)).max(axis=1) + noise / steps[:-1], nan=np.inf) / size
    best = int(errors.argmin())
    # A long step may meet a kink in another direction, so the shortest one that is good enough is taken.
    while best + 1 < len(errors) and errors[best + 1] < _GOOD_ENOUGH:
        best += 1
    # Curvature makes the two sides differ too, but ten times less at the next step.
    sides = np.abs(ahead - behind).max(axis=1)[best : best + 2] / size
    return Spacing(float(steps[best]), float(errors[best]), bool(sides.min() > max(1e-2, 100.0 * errors[best])))


def secant_curvature(gradient: Function, x: Array, j: int, slope: float) -> float:
    """The curvature along xⱼ, over a step downhill that changes its `slope` by a tenth, and so clears rounding.

    A slope that never changes is set against the size of x.
    """
    moved = x.copy()
    with np.errstate(all="ignore"), suppress(*REFUSALS):
        for step in (abs(x[j]) or typical_entry(x)) * np.geomspace(1e-4, 1e36, 21):
            moved[j] = x[j] - np.sign(slope) * step
            if not np.isfinite(change := abs(gradient(moved)[j] - slope)):
                break
            if change > 0.1 * abs(slope):
                return change / step
    return abs(slope) / (np.abs(x).max() or 1.0)


def derivative(function: Function, x: Array, direction: Array, step: float) -> Array:
    """By a central difference in which the largest entry moves by `step`."""
    if not (largest := np.abs(direction).max()):
        return np.zeros_like(x)
    t = step / largest
    return (function(x + t * direction) - function(x - t * direction)) / (2.0 * t)

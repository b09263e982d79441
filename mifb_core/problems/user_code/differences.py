"""Finite differences of a function that is known only by its values, and may be noisy, kinked or badly scaled."""

from collections.abc import Callable
from contextlib import suppress
from itertools import combinations
from typing import NamedTuple

import numpy as np

from mifb_core.checks import Array
from mifb_core.floats import DIGIT, SINGLE_ROUNDING

Function = Callable[[Array], Array]

REFUSALS = ArithmeticError, ValueError, AssertionError
"""How a user's function may refuse a point or a step that the run itself never takes."""

DOUBLE, SINGLE = float(np.finfo(float).eps), float(np.finfo(np.float32).eps)
# Steps are kept off round numbers, where users put their kinks.
_SHARES = 0.73 * 10.0 ** -np.arange(1.0, 11.0)
_GOOD_ENOUGH = 2e-9
_STEADY = 1e-5
_FITTED_POINTS = 64
_SKEW_PROBES = 3  # One pair of directions can miss by chance.
_SKEW_ERRORS = 100.0  # Less asymmetry than so many errors of the differences is theirs.


class Spacing(NamedTuple):
    """The steadiest step for a derivative, that one's relative error, whether x is on a kink, and the noise there."""

    step: float
    error: float
    kinked: bool
    noise: float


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
    return SINGLE if single else DOUBLE


def best_spacing(function: Function, x: Array, level: float, scale: float | None = None) -> Spacing:
    """Tries steps over ten decades, but none so short that noise, of this `level`, would pass for a slope."""
    direction, centre, scale = probe(x.size), function(x), scale or typical_entry(x)
    noise = level / max(int(np.count_nonzero(centre)), 1) ** 0.5
    noise = max(noise, DOUBLE * float(np.abs(centre).max()))
    steps = scale * _SHARES
    with np.errstate(all="ignore"):
        ahead, behind = (
            np.array([(function(x + t * direction) - centre) / t for t in side]) for side in (steps, -steps)
        )
        slopes = (ahead + behind) / 2.0
        # Far from the origin, the long steps may all leap over where the function changes.
        clear = np.minimum(np.abs(slopes[1:]), np.abs(slopes[:-1])) * (_STEADY * steps[1:, None] > noise / _SKEW_ERRORS)
        size = float(np.nan_to_num(np.vstack((np.abs(slopes[:4]), clear)), posinf=0.0).max()) or 1.0
        errors = np.nan_to_num(np.abs(np.diff(slopes, axis=0)).max(axis=1) + noise / steps[:-1], nan=np.inf) / size
    if (steady := np.flatnonzero(errors < _STEADY)).size:
        # A step that leaps over a whole dead zone is steady too, but at another slope than a short one.
        leaps = np.abs(slopes[:-1] - slopes[steady[-1]]).max(axis=1) > 100.0 * _STEADY * size
        errors[leaps & (np.arange(len(errors)) < steady[-1])] = np.inf
    best = int(errors.argmin())
    # A long step may meet a kink in another direction, so the shortest one that is good enough is taken.
    while best + 1 < len(errors) and errors[best + 1] < _GOOD_ENOUGH:
        best += 1
    # Curvature makes the two sides differ too, but ten times less at the next step.
    sides = np.abs(ahead - behind).max(axis=1)[best : best + 2] / size
    is_kinked = bool(sides.min() > max(1e-2, 100.0 * errors[best]))
    return Spacing(float(steps[best]), float(errors[best]), is_kinked, level)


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


def is_skew(product: Function, size: int, error: float) -> bool:
    """Whether ⟨u, Jv⟩ ≠ ⟨v, Ju⟩, beyond the products' relative `error`. The J of a gradient or prox is symmetric."""
    directions = np.array([probe(size, seed) for seed in range(_SKEW_PROBES)])
    images = np.array([product(direction) for direction in directions])
    form = directions @ images.T
    noise = max(SINGLE_ROUNDING, _SKEW_ERRORS * error) * np.abs(images).max() * np.sqrt(size)
    if not (asymmetry := np.abs(form - form.T).max()) > noise:
        return False
    # Among a picture's many kinks, one may lie within a difference. The products then do not add up.
    unevenness = max(
        np.linalg.norm(product(directions[i] + sign * directions[j]) - images[i] - sign * images[j])
        for i, j in combinations(range(_SKEW_PROBES), 2)
        for sign in (1.0, -1.0)
    )
    return bool(asymmetry > DIGIT * unevenness)


def noisy_slope(function: Function, x: Array, direction: Array, onto: Array, reach: float) -> tuple[float, float]:
    """Of t ↦ ⟨onto, function(x + t·direction)⟩, by a fit in which the largest entry moves up to `reach`; its error."""
    ts = np.random.default_rng(0).uniform(-1.0, 1.0, _FITTED_POINTS)
    length, centre = reach / np.abs(direction).max(), function(x)
    values = [onto @ (function(x + t * length * direction) - centre) for t in ts]
    coefficients, covariance = np.polyfit(ts, values, 2, cov=True)
    return float(coefficients[1] / length), float(2.0 * np.sqrt(covariance[1, 1]) / length)

"""Finite differences of a function that is known only by its values, and may be noisy, kinked or badly scaled."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from itertools import combinations, pairwise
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
_STEADY = 1e-5
_FITTED_POINTS = 64
_STRETCH = 1e-5  # Clear of single precision, while the third differences of a smooth value are below 10⁻¹⁴.
_ROUGH = 1e-10  # Between the roundings of the two precisions.
_SKEW_PROBES = 3  # One pair of directions can miss by chance.
_LEAST_SKEW, _SKEW_ERRORS = 1e-5, 100.0  # Less asymmetry changes no rate, or is the error of the differences.
_ABOVE_UNEVENNESS = 10.0  # An error in a product makes an asymmetry of a few times its norm at most.
# Uneven, since the sawtooth error of a bisection can vanish on an even grid.
_NODES = np.cumsum(0.5 + np.arange(1, 13) ** 2 * 0.6180339887 % 1.0)

# Telling noise from kinks.
_NOISY_DECADES = 6  # The last of these spacings is still clear of single precision.
_LINES = 5  # So many give a level to about a tenth.
_USUAL, _USUAL_OF_NOISE = 0.4, 0.5  # This quantile passes over kinks, and is about half a standard deviation.
_ROUNDINGS = 1e3  # Less roughness than so many is the rounding of doubles.
# Roughness is level if it falls to no less than this share in a decade. That of many kinks falls to 0.03.
_LEVEL, _LEVEL_ON_ONE_LINE = 0.25, 0.07
_LEAST_JUMP, _LARGEST_JUMP = 0.01, 10.0  # Of one entry's noise, and of all. A larger jump is the function's own.
_JUMP_SPACINGS = 4.0  # A jump is sought on a line so long, which is the span of one third difference.
_TREND = 1e-3  # Of that line. So short a piece seldom holds a jump.
_AT_TWO_JUMPS = 6  # So many third differences span one of two jumps.
_RECURRING = 0.01  # Of one entry's noise. Noise is about as rough as that in any direction.
_CUT = 0.4472  # Off the middle, where an even number of equal jumps would look straight.
_BISECTIONS = 36  # They leave 10⁻¹⁰ of the line, on which no slope passes for a jump.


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
    return _SINGLE if single else _DOUBLE


def noise_level(function: Function, x: Array) -> float:
    """The norm of the noise in the values near x, or 0 if it is only rounding.

    Third differences along a line show noise at every point, and at the same size for any spacing. Kinks show at a few
    points, and curvature shrinks with the spacing. Fine ripples look like noise from afar, but have no jumps. Hard
    thresholds in a basis have jumps, but none that recurs.
    """
    scale = typical_entry(x)

    def candidates(lines: int, ratio: float) -> Iterator[tuple[float, float]]:
        """A spacing and a level where roughness stays level, or ends at once as within one tooth of a saw."""
        spacings = scale * _SHARES[:_NOISY_DECADES]
        level = _roughness(function, x, spacings[0], lines)
        for spacing, finer in pairwise(spacings):
            if not level:
                return
            following = _roughness(function, x, finer, lines)
            if min(level, following) > ratio * max(level, following):
                yield finer, max(level, following)
            elif not following and level > _SINGLE * scale:
                yield spacing, level
            level = following

    def has_noisy_jump(spacing: float, level: float, largest: float) -> bool:
        of_entry = level / np.sqrt(x.size)
        for seed in range(_LINES):
            jump = _jump(function, x, _JUMP_SPACINGS * spacing * probe(x.size, seed), _LEAST_JUMP * of_entry)
            if jump is not None and np.linalg.norm(jump) < largest * level:
                return _recurs(function, x, jump, min(10.0 * spacing, scale * _SHARES[0]), _RECURRING * of_entry)
        return False

    with np.errstate(all="ignore"), suppress(*REFUSALS):
        # One line rules noise out cheaply, but is too few points to measure it.
        if any(has_noisy_jump(*each, np.inf) for each in candidates(1, _LEVEL_ON_ONE_LINE)):
            for spacing, level in candidates(_LINES, _LEVEL):
                if has_noisy_jump(spacing, level, _LARGEST_JUMP):
                    return level
    return 0.0


def _on_line(function: Function, x: Array, spacing: float, seed: int) -> Array:
    direction = spacing * probe(x.size, seed)
    return np.array([function(x + node * direction) for node in _NODES])


def _recurs(function: Function, x: Array, jump: Array, spacing: float, least: float) -> bool:
    """Whether the function is rough in the direction of this `jump` all along a line. A threshold is met only twice."""
    for side in (spacing, -spacing):
        # On one side the line may run into a dead zone.
        along = _on_line(function, x, side, 0) @ jump / np.linalg.norm(jump)
        if np.count_nonzero(np.abs(_third_differences() @ along) > least) > _AT_TWO_JUMPS:
            return True
    return False


def _roughness(function: Function, x: Array, spacing: float, lines: int) -> float:
    """The norm of each entry's usual third difference, or 0 if that is rounding."""
    differences = []
    for seed in range(lines):
        values = _on_line(function, x, spacing, seed)
        differences.append(np.abs(values.T @ _third_differences().T))
    ranked = np.sort(np.hstack(differences))
    rough = float(np.linalg.norm(ranked[:, int(_USUAL * ranked.shape[1])])) / _USUAL_OF_NOISE
    return rough if rough > _ROUNDINGS * _DOUBLE * np.linalg.norm(values[0]) else 0.0


def is_rough(function: Callable[[Array], float], x: Array, size: float) -> bool:
    """Whether a value of this `size` is rounded far more coarsely than doubles are, as x is stretched a little."""
    with np.errstate(all="ignore"), suppress(*REFUSALS):
        # Stretching keeps the zeros of x, and so meets no kink of a penalty.
        values = np.array([function(x * (1.0 - _STRETCH * node)) for node in _NODES])
        is_still = np.ptp(values) == 0 and precision(values) == _SINGLE
        return bool(is_still or np.median(np.abs(_third_differences() @ values)) > _ROUGH * size)
    return False


def _jump(function: Function, x: Array, line: Array, least: float) -> Array | None:
    """A discontinuity between x and x + line, which bisection closes in on. None if it is below `least`."""
    low, high, at_low = 0.0, 1.0, function(x)
    # Without the slope that it has between jumps, a saw becomes a staircase.
    trend = (function(x + _TREND * line) - at_low) / _TREND
    at_high = function(x + line) - trend
    for _ in range(_BISECTIONS):
        cut = low + _CUT * (high - low)
        at_cut = function(x + cut * line) - cut * trend
        if not np.linalg.norm(at_cut - at_low - _CUT * (at_high - at_low)) > _CUT * least:
            # A straight piece has no jump, however steep it is.
            return None
        if np.linalg.norm(at_cut - at_low) > np.linalg.norm(at_high - at_cut):
            high, at_high = cut, at_cut
        else:
            low, at_low = cut, at_cut
    return at_high - at_low


@cache
def _third_differences() -> Array:
    """Rows of unit length that are zero on any parabola through four neighbouring nodes."""
    rows = np.eye(len(_NODES))
    for order in (1, 2, 3):
        rows = np.diff(rows, axis=0) / (_NODES[order:] - _NODES[:-order])[:, None]
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def best_spacing(function: Function, x: Array, level: float | None = None) -> Spacing:
    """Tries steps over ten decades, but none so short that noise, of this `level` if known, would pass for a slope."""
    direction, centre, scale = probe(x.size), function(x), typical_entry(x)
    level = noise_level(function, x) if level is None else level
    noise = level / max(int(np.count_nonzero(centre)), 1) ** 0.5
    noise = max(noise, _DOUBLE * float(np.abs(centre).max()))
    steps = scale * _SHARES
    with np.errstate(all="ignore"):
        ahead, behind = (
            np.array([(function(x + t * direction) - centre) / t for t in side]) for side in (steps, -steps)
        )
        slopes = (ahead + behind) / 2.0
        size = float(np.nan_to_num(np.abs(slopes[:4]), posinf=0.0).max()) or 1.0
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
    noise = max(_LEAST_SKEW, _SKEW_ERRORS * error) * np.abs(images).max() * np.sqrt(size)
    if not (asymmetry := np.abs(form - form.T).max()) > noise:
        return False
    # Among a picture's many kinks, one may lie within a difference. The products then do not add up.
    unevenness = max(
        np.linalg.norm(product(directions[i] + sign * directions[j]) - images[i] - sign * images[j])
        for i, j in combinations(range(_SKEW_PROBES), 2)
        for sign in (1.0, -1.0)
    )
    return bool(asymmetry > _ABOVE_UNEVENNESS * unevenness)


def noisy_slope(function: Function, x: Array, direction: Array, onto: Array, reach: float) -> tuple[float, float]:
    """Of t ↦ ⟨onto, function(x + t·direction)⟩, by a fit in which the largest entry moves up to `reach`; its error."""
    ts = np.random.default_rng(0).uniform(-1.0, 1.0, _FITTED_POINTS)
    length, centre = reach / np.abs(direction).max(), function(x)
    values = [onto @ (function(x + t * length * direction) - centre) for t in ts]
    coefficients, covariance = np.polyfit(ts, values, 2, cov=True)
    return float(coefficients[1] / length), float(2.0 * np.sqrt(covariance[1, 1]) / length)

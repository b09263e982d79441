"""The noise in a user's function, as single precision or an inner solver leave it. Its own kinks and jumps are none."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from itertools import pairwise

import numpy as np

from mifb_core.checks import Array
from mifb_core.floats import DIGIT
from mifb_core.problems.user_code.differences import DOUBLE, REFUSALS, SINGLE, Function, precision, probe, typical_entry

_STRETCH = 1e-5  # Clear of single precision, while the third differences of a smooth value are below 10⁻¹⁴.
_ROUGH = 1e-10  # Between the roundings of the two precisions.
# Uneven, since the sawtooth error of a bisection can vanish on an even grid.
_NODES = np.cumsum(0.5 + np.arange(1, 13) ** 2 * 0.6180339887 % 1.0)

# Telling noise from kinks.
# Of a typical entry, and off round numbers. The last is still clear of single precision.
_SPACINGS = 0.73 * 10.0 ** -np.arange(1.0, 7.0)
_LINES = 5  # So many give a level to about a tenth.
_USUAL, _USUAL_OF_NOISE = 0.4, 0.5  # This quantile passes over kinks, and is about half a standard deviation.
_ROUNDINGS = 1e3  # Less roughness than so many is the rounding of doubles.
# Roughness is level if it falls to no less than this share in a decade. That of many kinks falls to 0.03.
_LEVEL, _LEVEL_ON_ONE_LINE = 0.25, 0.07
_LEAST_JUMP = 0.01  # Of one entry's noise. A jump that stands clear of all the noise is the function's own.
_JUMP_SPACINGS = 4.0  # A jump is sought on a line so long, which is the span of one third difference.
_TREND = 1e-3  # Of that line. So short a piece seldom holds a jump.
_AT_TWO_JUMPS = 6  # So many third differences span one of two jumps.
_RECURRING = 0.01  # Of one entry's noise. Noise is about as rough as that in any direction.
_CUT = 0.4472  # Off the middle, where an even number of equal jumps would look straight.
_BISECTIONS = 36  # They leave 10⁻¹⁰ of the line, on which no slope passes for a jump.


def noise_level(function: Function, x: Array, scale: float | None = None) -> float:
    """The norm of the noise in the values near x, or 0 if it is only rounding. `scale` is that of an entry.

    Third differences along a line show noise at every point, and at the same size for any spacing. Kinks show at a few
    points, and curvature shrinks with the spacing. Fine ripples look like noise from afar, but have no jumps. Hard
    thresholds in a basis have jumps, but none that recurs.
    """
    scale = scale or typical_entry(x)

    def candidates(lines: int, ratio: float) -> Iterator[tuple[float, float]]:
        """A spacing and a level where roughness stays level, or ends at once as within one tooth of a saw."""
        spacings = scale * _SPACINGS
        level = _roughness(function, x, spacings[0], lines, scale)
        for spacing, finer in pairwise(spacings):
            if not level:
                return
            following = _roughness(function, x, finer, lines, scale)
            if min(level, following) > ratio * max(level, following):
                yield finer, max(level, following)
            elif not following and level > SINGLE * scale:
                yield spacing, level
            level = following

    def has_noisy_jump(spacing: float, level: float, largest: float) -> bool:
        of_entry = level / np.sqrt(x.size)
        for seed in range(_LINES):
            jump = _jump(function, x, _JUMP_SPACINGS * spacing * probe(x.size, seed), _LEAST_JUMP * of_entry)
            if jump is not None and np.linalg.norm(jump) < largest * level:
                return _recurs(function, x, jump, min(10.0 * spacing, scale * _SPACINGS[0]), _RECURRING * of_entry)
        return False

    with np.errstate(all="ignore"), suppress(*REFUSALS):
        # One line rules noise out cheaply, but is too few points to measure it.
        if any(has_noisy_jump(*each, np.inf) for each in candidates(1, _LEVEL_ON_ONE_LINE)):
            for spacing, level in candidates(_LINES, _LEVEL):
                if has_noisy_jump(spacing, level, DIGIT):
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


def _roughness(function: Function, x: Array, spacing: float, lines: int, scale: float) -> float:
    """The norm of each entry's usual third difference, or 0 if that is rounding."""
    differences = []
    for seed in range(lines):
        values = _on_line(function, x, spacing, seed)
        differences.append(np.abs(values.T @ _third_differences().T))
    ranked = np.sort(np.hstack(differences))
    rough = float(np.linalg.norm(ranked[:, int(_USUAL * ranked.shape[1])])) / _USUAL_OF_NOISE
    return rough if rough > _ROUNDINGS * DOUBLE * max(float(np.linalg.norm(values[0])), scale) else 0.0


def is_rough(function: Callable[[Array], float], x: Array, size: float) -> bool:
    """Whether a value of this `size` is rounded far more coarsely than doubles are, as x is stretched a little."""
    with np.errstate(all="ignore"), suppress(*REFUSALS):
        # Stretching keeps the zeros of x, and so meets no kink of a penalty.
        values = np.array([function(x * (1.0 - _STRETCH * node)) for node in _NODES])
        is_still = np.ptp(values) == 0 and precision(values) == SINGLE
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

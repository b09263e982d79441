"""What the step lengths Δ_k and the sizes ‖x_k‖ of a run show. `stopping.py` draws the conclusions."""

import numpy as np

from mifb_core.checks import Array

REVIEW = 256
"""Cycles and plateaus are looked for once in this many iterations, and over that many."""

# Steps, as shares of ‖x‖.
STILL = 1e-14  # Some fifty roundings: the iterate has not moved.
_PLATEAU = 1e-11  # Inertia near 1 can lift rounding a thousandfold.
_SETTLING = 1e-9  # A run with steps this small is finishing, and not circling.
VISIBLE = 1e-7  # Well clear of rounding, so a stop from here is a jump, and a repeat is a real cycle.
_HOVERING = 1e-2  # Larger steps are a cycle, and not noise.

# Late steps, as shares of earlier ones.
_LEVEL = 0.99  # Rounding repeats its largest step so closely.
_NOISY_LEVEL = 0.5  # The mean of noise varies more.
_CYCLE_LEVEL = 0.9  # The mean step of a cycle does not fall by a tenth.
_DRIFT_LEVEL = 0.1  # Steps that keep this over half a run shrink no faster than k⁻³, and so at no linear rate.
_GEOMETRIC = 100.0  # Steps and ‖x‖ that both grew so much late in a run are growing geometrically.

_DAMPING = 1e-3  # An oscillation that loses less than this in a quarter of the run may as well be a cycle.
_REPEAT = 1e-9  # Of the largest step. A damped oscillation loses more than this in a period.
_LONGEST_PERIOD = 64  # Two periods and their copies fit into one review.
SHORTEST_TREND = 200  # A shorter run is still in its opening, where steps may grow and yet converge.


def _halves(delta: Array) -> Array:
    return delta[-REVIEW:].reshape(2, -1)


def _last_quarters(series: Array) -> Array:
    quarter = len(series) // 4
    return series[-3 * quarter :].reshape(3, quarter)


def on_plateau(delta: Array, scale: float, half: int = 0) -> bool:
    """Whether the steps have stopped shrinking at rounding level, which inertia can lift above `tol`.

    The last steps are compared with those before, `half` of each at least.
    """
    if len(delta) < REVIEW:
        return False
    earlier, later = delta[-max(2 * half, REVIEW) :].reshape(2, -1).max(axis=1)
    return bool(_LEVEL * earlier <= later <= _PLATEAU * scale)


def hovering_step(delta: Array, scale: float) -> float | None:
    """The largest recent step, if the steps are small and yet have stopped shrinking."""
    if len(delta) < REVIEW:
        return None
    earlier, later = _halves(delta)
    hovers = _NOISY_LEVEL * earlier.mean() <= later.mean() and later.max() <= _HOVERING * scale
    return float(later.max()) if hovers else None


def is_periodic(delta: Array, norm: Array) -> bool:
    """Whether both Δ_k and ‖x_k‖ repeat, with a short period, while the iterates still move."""
    if len(delta) < REVIEW or (size := delta[-_LONGEST_PERIOD:].max()) < VISIBLE * norm[-1]:
        return False
    span, gap = 2 * _LONGEST_PERIOD, _REPEAT * size
    for period in 1 + np.flatnonzero(np.abs(delta[-2 : -2 - _LONGEST_PERIOD : -1] - delta[-1]) <= gap):
        if all(np.abs(v[-span:] - v[-span - period : -period]).max() <= gap for v in (delta, norm)):
            return True
    return False


def walks_outwards(delta: Array, norm: Array) -> bool:
    """Whether ‖x_k‖ keeps growing, by steps that shrink at no linear rate."""
    earlier, _, later = _last_quarters(delta)
    growing = (np.diff(_last_quarters(norm)[-1]) > 0).all()
    return bool(growing and later.mean() > _DRIFT_LEVEL * earlier.mean())


def grows_geometrically(delta: Array, norm: Array) -> bool:
    earlier, _, later = _last_quarters(delta)
    quarter = len(later)
    return bool(
        later.max() > _GEOMETRIC * earlier.max() and norm[-quarter:].max() > _GEOMETRIC * norm[: 2 * quarter].max()
    )


def dies_down(delta: Array, norm: Array) -> bool:
    """Whether the steps are shrinking, however slowly."""
    earlier, middle, later = _last_quarters(delta)
    if later.mean() <= _CYCLE_LEVEL * earlier.mean() or later.max() < _SETTLING * norm[-1]:
        return True
    # A lightly damped oscillation loses the same share of its size in each quarter.
    first, second = np.log(earlier.mean() / middle.mean()), np.log(middle.mean() / later.mean())
    return bool(min(first, second) > max(_DAMPING, 0.5 * max(first, second)))

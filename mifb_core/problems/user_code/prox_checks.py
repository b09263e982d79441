"""Checks that a user's prox is one: that it minimises ½‖x − z‖² + γR(x), and is a function of z alone."""

import numpy as np

from mifb_core.checks import Array
from mifb_core.floats import BEYOND_DOUBT, HALF_DIGITS, SINGLE_ROUNDING
from mifb_core.problems.penalties.base import Penalty
from mifb_core.problems.user_code.differences import precision, probe, typical_entry
from mifb_core.problems.user_code.noise import noise_level

# The rivals of a prox's output, from inputs that are moved along its pull, scaled, or shaken.
_PULLS, _SCALINGS, _SHAKE = (1.0, -0.5, 0.3), (1.3, 0.7), 0.3
_OTHER_POINT = 0.1  # Of the pull. A nearer rival may differ by the prox's own tolerance.
_CLEAR_GAIN = 0.05  # Of the squared distance. For a convex R, the true prox wins by half of that.
_FAR = 1e3  # Times z. A value that knows its own constraint is infinite somewhere out there.
_IN_TOLERANCE = 1e-2  # Of ‖x‖. An indicator may count a point as inside that is this near.

# Close rivals, which show a slope that is left at the output.
_NUDGE, _NUDGES = 1e-3, 3  # As a share of a typical entry, and in so many directions.
_MOVED = 0.1  # Of one entry's nudge. An output that moves less has stayed where it was.
_SLOPE = 1e-2  # Of the pull. A smaller slope may be the prox's own tolerance.

_STATE = 1e-6  # Of ‖z‖. A warm start that changes the result by less does no harm.
_REPEATS, _SETTLING = 20, 0.3  # After so many calls with one input, a warm solver's changes have shrunk to this share.

_norm = np.linalg.norm


def _gains(penalty: Penalty, z: Array, gamma: float, own: Array, rivals: Array) -> tuple[Array, Array, Array]:
    """How much lower each rival is than the prox's `own` output, how far from it, and the values γR."""
    values, moves = gamma * penalty.value(np.vstack((own, rivals))), rivals - own
    return values[0] - values[1:] + np.vecdot(moves, z - own - moves / 2.0), _norm(moves, axis=1), values


def has_better_rival(penalty: Penalty, z: Array, gamma: float) -> bool:
    """A value may leave out its constraint, so only the prox's outputs are surely allowed, unless it shows one."""
    own = penalty.prox(z, gamma)
    pull, shake = z - own, probe(z.size) * typical_entry(z)
    inputs = [*(z + share * pull for share in _PULLS), *(factor * z for factor in _SCALINGS), z + _SHAKE * shake]
    rivals = [*(penalty.prox(point, gamma) for point in inputs), *(penalty.prox(z, f * gamma) for f in (0.5, 2.0))]
    if _norm(pull) > _IN_TOLERANCE * _norm(own) and np.isinf(penalty.value(_FAR * np.array([shake, -shake]))).any():
        rivals.append(z)
    gains, apart, values = _gains(penalty, z, gamma, own, np.array(rivals))
    is_clear = apart > max(
        _OTHER_POINT * _norm(pull), BEYOND_DOUBT * SINGLE_ROUNDING * typical_entry(z) * np.sqrt(z.size)
    )
    rounding = BEYOND_DOUBT * precision(values / gamma) * abs(values[0])
    return bool((is_clear & (gains > np.maximum(_CLEAR_GAIN * apart**2, rounding))).any())


def has_slope_left(penalty: Penalty, z: Array, gamma: float) -> bool:
    """Whether the outputs for inputs beside z are lower to first order. A noisy prox cannot show that."""
    own = penalty.prox(z, gamma)
    nudges = _NUDGE * typical_entry(own) * np.array([probe(z.size, seed) for seed in range(_NUDGES)])
    gains, apart, values = _gains(penalty, z, gamma, own, penalty.prox(np.vstack((z + nudges, z - nudges)), gamma))
    rounding = max(BEYOND_DOUBT * precision(values / gamma), HALF_DIGITS) * abs(values[0])
    # A random direction meets the slope at a wide angle.
    slope = _SLOPE * _norm(z - own) / np.sqrt(z.size)
    is_lower = (apart > _MOVED * _norm(nudges[0]) / np.sqrt(z.size)) & (gains > np.maximum(slope * apart, rounding))
    return bool(is_lower.any()) and not noise_level(lambda point: penalty.prox(point, gamma), z)


def keeps_state(penalty: Penalty, z: Array, gamma: float) -> bool:
    """Whether it is an inner solver that goes on from its last call. Unlike noise, its changes then die down."""
    penalty.prox(z + _SHAKE * typical_entry(z) * probe(z.size), gamma)
    first = _norm(penalty.prox(z, gamma) - penalty.prox(z, gamma))
    if not first > _STATE * _norm(z):
        return False
    *_, before, last = (penalty.prox(z, gamma) for _ in range(_REPEATS))
    return bool(_norm(last - before) < _SETTLING * first)

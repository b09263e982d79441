"""Whether entries go on crossing a kink of a user's prox after the support has settled."""

from collections.abc import Sequence

import numpy as np

from mifb_core.checks import Array
from mifb_core.findings import Finding, finding
from mifb_core.solver.run import Run
from mifb_core.theory.local.linearisation import Linearisation
from mifb_core.theory.reporting.identification import forward_points

_LONG_AFTER, _MORE_STEPS = 2, 10  # A crossing is worth a word if it comes so much later than identification.
_SAMPLES = 12  # The run is looked at in so many places first, since each costs a gradient.
_ON_PIECE = 1e-6  # Of the distance from the limit. The slope of a straight piece is known to this.
_ROUNDING = 1e-6  # Of ‖x*‖. From nearer, a prox that is merely curved looks straight.
_ABRUPT = 30.0  # Past a kink the departure falls so many times in one step. That of a curved prox fades with the error.


def late_kinks(run: Run, limit: Array, local: Linearisation, identified: int) -> list[Finding]:
    """For a prox that acts entry by entry, and is straight between its kinks."""
    first, support = _LONG_AFTER * identified + _MORE_STEPS, local.tangent.support
    if support is None or not local.is_symmetric or first >= run.n_iter or not run.method.constant:
        return []
    problem = run.problem
    at_limit = limit - local.gamma * problem.loss.gradient(limit)

    def departures(ks: Sequence[int]) -> dict[int, float]:
        """How far the prox is from its linearisation at each k, as a share of the distance."""
        found = {}
        for k, z, gamma in forward_points(run, ks):
            offset = (z - at_limit)[support]
            if (distance := np.linalg.norm(offset)) > _ROUNDING * run.scale(limit):
                linear = limit[support] + offset / (1.0 + local.q)
                found[k] = float(np.linalg.norm(problem.penalty.prox(z, gamma)[support] - linear) / distance)
        return found

    sampled = departures(np.unique(np.geomspace(first, run.n_iter, _SAMPLES).astype(int)).tolist())
    last_off = max((k for k, share in sampled.items() if share > _ON_PIECE), default=None)
    back_on = min((k for k in sampled if last_off and k > last_off), default=None)
    if last_off is None or back_on is None:
        return []
    each = departures(range(last_off, back_on + 1))
    last = max(k for k, share in each.items() if share > _ON_PIECE)
    return (
        [finding("late_kinks", k=last + 1, identified=identified)]
        if each[last] > _ABRUPT * each.get(last + 1, np.inf)
        else []
    )

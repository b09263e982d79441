"""Rules choose the γ, a and b of each step, and accept or reject its result. `base.py` has their interface."""

from mifb_core.solver.method import Method
from mifb_core.solver.rules.base import Rule
from mifb_core.solver.rules.restart import Restart
from mifb_core.solver.rules.scheduled import Capped, Scheduled


def rules_of(method: Method) -> list[Rule]:
    """For one run. A constant method with no restart needs none."""
    rules: list[Rule] = []
    if method.schedule is not None:
        rules.append(Scheduled(method))
    if method.online is not None:
        rules.append(Capped(method.online))
    # Without inertia, every step is the one that a rejection would fall back to.
    if method.restart and (rules or any(method.limit.a + method.limit.b)):
        rules.append(Restart())
    return rules

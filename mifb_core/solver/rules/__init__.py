"""Rules choose the γ, a and b of each step, and accept or reject its result. `base.py` has their interface."""

from mifb_core.checks import InputError
from mifb_core.problems.base import AnyProblem
from mifb_core.problems.fixed_point import FixedPoint
from mifb_core.solver.method import Method
from mifb_core.solver.rules.anderson import Anderson
from mifb_core.solver.rules.base import Rule
from mifb_core.solver.rules.learn import Learn
from mifb_core.solver.rules.restart import Restart
from mifb_core.solver.rules.safeguard import Safeguard
from mifb_core.solver.rules.scheduled import Capped, Scheduled
from mifb_core.solver.rules.search import Search


def rules_of(problem: AnyProblem, method: Method) -> list[Rule]:
    """For one run. A constant method with no restart needs none."""
    rules: list[Rule] = []
    if method.schedule is not None:
        rules.append(Scheduled(method))
    if method.online is not None:
        rules.append(Capped(method.online))
    if isinstance(problem, FixedPoint):
        return rules + _of_iteration(method)
    learn = Learn() if method.learn else None
    search = Search(learn) if method.search else None
    rules += filter(None, (search, learn))
    # Without inertia or a search, every step is the one that a rejection would fall back to.
    if method.descends and (method.has_inertia or search):
        rules.append(Restart(learn.gives_way if learn else None, search.shortens if search else None))
    return rules


def _of_iteration(method: Method) -> list[Rule]:
    if method.search:
        raise InputError("A fixed-point iteration has no F and R, which a searched step needs. Leave the search off.")
    if method.learn:
        return [Anderson(), Safeguard(is_learnt=True)]
    return [Safeguard(is_learnt=False)] if method.restart and method.has_inertia else []

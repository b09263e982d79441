"""Where the gain of a searched step and of learnt inertia comes from."""

import math
from collections.abc import Callable
from dataclasses import replace

from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.studies.outcome import Outcome, common_tolerance
from mifb_core.theory.tuning import chebyshev_bound, longest_fixed_step

_SAME_WORK = 1.1  # A smaller factor is within what another start would change.


def longest_step(outcome: Outcome) -> float | None:
    """The γL beyond which FB is unstable on the limit's manifold, or the limit is no fixed point."""
    local, limit = outcome.report.linearisation, outcome.report.limit
    if local is None or limit is None or not local.attracts:
        return None
    # The modes of 1 − h = (1 − γH)/(1 + γQ) pass −1 where γ(H − Q) reaches 2, which is exact for a Q that is even.
    if not local.is_symmetric:
        return None
    steepest = float(local.hessian.eigenvalues[-1] - local.curvature.min()) / local.lipschitz
    return longest_fixed_step(outcome.run.problem, limit, local, 2.0 / steepest if steepest > 0 else math.inf)


def chebyshev_rate(outcome: Outcome) -> float | None:
    local = outcome.report.linearisation
    return chebyshev_bound(local) if local and local.attracts else None


def _change(before: float, after: float) -> str:
    factor = before / after if after else math.inf
    if math.isnan(factor):
        return "does not finish either"
    if math.isinf(factor) or not factor:
        return "lets it finish" if factor else "does not finish"
    if 1.0 / _SAME_WORK < factor < _SAME_WORK:
        return "changes little"
    return f"{'divides' if factor > 1 else 'multiplies'} that by {max(factor, 1.0 / factor):.2g}"


def gain_sentence(spec: MethodSpec, outcome_of: Callable[[MethodSpec], Outcome]) -> str:
    """From real runs that add one rule at a time, to FB or to the inertia of the sliders."""
    plain = spec.baseline if spec.learn else replace(spec, search=False)
    stages = {"the searched step": replace(plain, search=True)} if spec.search else {}
    stages |= {"learnt inertia": spec} if spec.learn else {}
    outcomes = [outcome_of(each) for each in (plain, *stages.values())]
    tolerance = common_tolerance(*outcomes)
    works = [each.expected_work(tolerance) for each in outcomes]
    steps = outcomes[0].work_text(tolerance)
    first = f"takes {steps}" if steps else "does not finish"
    changes = [f"{name} {_change(*pair)}" for name, *pair in zip(stages, works, works[1:], strict=False)]
    is_same = all(not (each.ends_above(outcomes[0]) or outcomes[0].ends_above(each)) for each in outcomes[1:])
    ends = "" if is_same or not steps else ", though these runs end at different limits"
    name = outcomes[0].name
    return f"{name[:1].upper()}{name[1:]} {first}; {', and then '.join(changes)}{ends}."

"""`guarantee`: whether a method converges from every start, on every problem of a class."""

import math
from dataclasses import dataclass

import numpy as np

from mifb_core.checks import InputError
from mifb_core.problems.custom import checked_weak_convexity
from mifb_core.problems.problem import Problem
from mifb_core.solver.method import Method, checked_method
from mifb_core.theory.admissibility import admissibility
from mifb_core.theory.sharp import ProblemClass, sharp_margin

ASSUMPTIONS = "Φ bounded below, a bounded run and the KL property"
ROUNDING = 1e-12
"""A margin must exceed this, since a point on the border can round to either side."""


@dataclass(frozen=True)
class Guarantee:
    """`holds` by (2.3), as `certified` says, or by the sharp test, whose `margin` is None for varying parameters."""

    holds: bool
    margin: float | None
    certified: bool
    problem_class: ProblemClass
    notes: tuple[str, ...] = ()

    @property
    def statement(self) -> str:
        """Which guarantee holds, for which class, and on what assumptions."""
        if self.certified:
            return f"The paper's (2.3) proves convergence for any F, given {ASSUMPTIONS}."
        if self.holds:
            return f"Our sharp test proves convergence for {self.problem_class.name}, given {ASSUMPTIONS}."
        if self.margin is None:
            return "(2.3) does not hold, and the sharp test covers constant parameters only."
        return f"Neither (2.3) nor our sharp test proves convergence for {self.problem_class.name}."


def checked_flag(value: object, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {type(value).__name__}.")
    return bool(value)


def guarantee(
    method: Method, problem: Problem | None = None, convex_loss: bool = False, weak_convexity: float = math.inf
) -> Guarantee:
    """Whether (2.3) or the sharp test proves that the method converges."""
    within = ProblemClass(checked_flag(convex_loss, "convex_loss"), checked_weak_convexity(weak_convexity))
    if problem is not None:
        if not isinstance(problem, Problem):
            raise InputError(f"Expected a Problem, not {type(problem).__name__}.")
        within = ProblemClass.of(problem)
    verdict = admissibility(checked_method(method))
    if not method.constant:
        return Guarantee(verdict.certified, None, verdict.certified, within, verdict.notes)
    margin = -math.inf if np.abs(method.limit.flat()).max() > 1e100 else float(sharp_margin(*method.limit, within))
    return Guarantee(verdict.certified or margin > ROUNDING, margin, verdict.certified, within)

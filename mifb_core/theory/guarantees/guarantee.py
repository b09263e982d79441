"""`guarantee`: whether a method converges from every start, on every problem of a class."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mifb_core.checks import Array, InputError, checked_flag
from mifb_core.display import html_table, yes_or_no
from mifb_core.findings import finding, texts
from mifb_core.problems.problem import Problem
from mifb_core.problems.user_code.custom import checked_weak_convexity
from mifb_core.solver.method import Method, checked_method
from mifb_core.theory.guarantees.admissibility import certificate, sampling
from mifb_core.theory.guarantees.local_lipschitz import window_findings
from mifb_core.theory.guarantees.schedule_tail import Limits, late_parameters
from mifb_core.theory.guarantees.sharp import MapClass, ProblemClass, sharp_margin

ASSUMPTIONS = "Φ bounded below, a bounded run and the KL property"
# A margin must exceed this, since a point on the border can round to either side.
ROUNDING = 1e-12
# The test multiplies three parameters, which must not overflow. It fails long before.
_HUGE, _HUGE_FOR_MAPS = 1e90, 1e30


class Proofs(NamedTuple):
    """Where (2.3) holds, and where any proof does. The sharp test has no margin for restart or a schedule."""

    certified: Array
    guaranteed: Array
    sharp_margin: Array | None = None


def proofs(method: Method, within: ProblemClass, limits: Limits | None = None) -> Proofs:
    """What is proved of a method, or of those that have its schedule and restart but other `limits`.

    Cards, tracks, maps and commands all take their verdict from here.
    """
    if not within.has_objective:
        return _proofs_for_maps(method, within, limits)
    late = late_parameters(method, limits)
    certified = certificate(late).holds
    if method.descends:
        # A search shortens the FB step until it lowers Φ, whatever L and γL are.
        descends = (late.steps.max(axis=-1) < within.longest_step - ROUNDING) | method.search
        return Proofs(certified, descends & (not late.step_falls))
    if not method.constant:
        return Proofs(certified, certified)
    step, a, b = (np.clip(values, -_HUGE, _HUGE) for values in limits or method.limit)
    margin = sharp_margin(step, a, b, within)
    return Proofs(certified, certified | (margin > ROUNDING), margin)


def _proofs_for_maps(method: Method, within: ProblemClass, limits: Limits | None) -> Proofs:
    """With no Φ there is neither (2.3) nor descent, so only constant parameters are covered."""
    step, a, b = (np.clip(values, -_HUGE_FOR_MAPS, _HUGE_FOR_MAPS) for values in limits or method.limit)
    margin = sharp_margin(step, a, b, within)
    nowhere = np.zeros(margin.shape, dtype=bool)
    if not (method.constant and np.isfinite(margin).all()):
        return Proofs(nowhere, nowhere)
    if method.restart:
        return Proofs(nowhere, (margin > ROUNDING) & ~(a.any(axis=-1) | b.any(axis=-1)))
    return Proofs(nowhere, margin > ROUNDING, margin)


@dataclass(frozen=True)
class Guarantee:
    """`holds` by (2.3), as `certified` says, or by the sharp test, whose `margin` is None for varying parameters."""

    holds: bool
    margin: float | None
    certified: bool
    problem_class: ProblemClass
    notes: tuple[str, ...] = ()
    restart: bool = False
    """Whether the method restarts, so that `holds` rests on the descent of Φ."""
    withdrawn: str = ""
    """Why the proofs do not apply to one run, whatever they say of its parameters."""
    _searches: bool = False

    def __repr__(self) -> str:
        margin = self.margin and f"{self.margin:.4g}"
        return f"Guarantee(holds={self.holds}, certified={self.certified}, margin={margin}, {self.problem_class.name})"

    def _repr_html_(self) -> str:
        facts = {
            "Guaranteed": yes_or_no(self.holds),
            "Certified by (2.3)": yes_or_no(self.certified),
            "Margin of the sharp test": self.margin and f"{self.margin:.4g}",
            "Class": self.problem_class.name,
        }
        return html_table("Guarantee", facts, (self.statement, *self.notes))

    @property
    def statement(self) -> str:
        """Which guarantee holds, for which class, and on what assumptions."""
        if self.withdrawn:
            return finding("guarantee_withdrawn", reason=self.withdrawn).text
        if isinstance(self.problem_class, MapClass):
            return self._statement_for(self.problem_class)
        if self._searches and self.holds:
            return f"The searched step lowers Φ each time, whatever L is. That proves convergence, given {ASSUMPTIONS}."
        if self._searches:
            return "A searched step is guaranteed with restart, or with no inertia, if γL stays above 0."
        if self.restart and self.holds:
            step = "γL < 1" if self.problem_class.longest_step == 1 else "this γL and R"
            return f"With restart each step lowers Φ. That proves convergence at {step}, given {ASSUMPTIONS}."
        if self.restart:
            return (
                f"Restart proves convergence only while γL stays between 0 and {self.problem_class.longest_step:.4g}."
            )
        if self.certified:
            return f"The paper's (2.3) proves convergence for any F, given {ASSUMPTIONS}."
        if self.holds:
            return f"Our sharp test proves convergence for {self.problem_class.name}, given {ASSUMPTIONS}."
        if self.margin is None:
            return "(2.3) does not hold, and the sharp test covers constant parameters only."
        return f"Neither (2.3) nor our sharp test proves convergence for {self.problem_class.name}."

    def _statement_for(self, maps: MapClass) -> str:
        if self.holds:
            return f"The circle criterion proves convergence on all {maps.name}, that have a fixed point."
        if maps.averaged is None:
            return "Nothing is guaranteed, since the step is not declared to be averaged."
        if self.margin is None:
            return "With no Φ, only constant parameters without restart can be guaranteed."
        if self.margin > -ROUNDING:
            return "These parameters lie on the border of the circle criterion, where it proves nothing."
        return f"The circle criterion fails, and it is exact: some {maps.name}, make this method diverge."


def guarantee(
    method: Method, problem: Problem | None = None, convex_loss: bool = False, weak_convexity: float = math.inf
) -> Guarantee:
    """Whether (2.3), the sharp test or restart proves that a method converges from every start.

    The sharp test is this project's. With A = Σ aᵢ e^(−j(i+1)ω), B likewise, g = γL, r = min(1, γκ), and m = 0 for a
    convex F or else −1, its margin is the least of 2Re(1 − A) − r − g|1 − B|² + gm|B|² over ω. Both proofs assume
    Φ bounded below, a bounded run and the KL property.

    Parameters
    ----------
    method : Method
        A schedule or an online rule is judged by (2.3) alone. With restart, any inertia passes if
        γL < 2 − min(1, γκ), and with a searched step at any γL.
    problem : Problem, optional
        Gives the class, in the place of the next two. A `FixedPoint` that is averaged is judged by the circle
        criterion, which is exact, and `margin` is then its own.
    convex_loss : bool
        Whether F is convex.
    weak_convexity : float
        κ/L, where R + κ‖·‖²/2 is convex: 0 for a convex R, and infinity for any R.

    Returns
    -------
    Guarantee
        `holds` by any of the proofs, `certified` by (2.3), the sharp test's `margin`, and a `statement` in words.

    Examples
    --------
    >>> import mifb_core as mifb
    >>> mifb.guarantee(mifb.Method(0.9, [0.9]), convex_loss=True, weak_convexity=0)
    Guarantee(holds=True, certified=False, margin=0.191, convex F and R)
    >>> mifb.guarantee(mifb.Method(0.9, [0.9])).holds
    False
    """
    within = ProblemClass(checked_flag(convex_loss, "convex_loss"), checked_weak_convexity(weak_convexity))
    if problem is not None:
        if not isinstance(problem, Problem):
            raise InputError(f"Expected a Problem, not {type(problem).__name__}.")
        within = ProblemClass.of(problem)
    found, notes = proofs(checked_method(method), within), texts(sampling(method))
    notes += texts(window_findings(problem, method)) if problem else ()
    notes = notes if within.has_objective else ()
    margin = None if found.sharp_margin is None else float(found.sharp_margin)
    return Guarantee(
        bool(found.guaranteed), margin, bool(found.certified), within, notes, method.restart, "", method.search
    )

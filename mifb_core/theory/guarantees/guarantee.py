"""`guarantee`: whether a method converges from every start, on every problem of a class."""

import math
from dataclasses import dataclass, replace

from mifb_core.checks import checked_flag
from mifb_core.display import html_table, yes_or_no
from mifb_core.findings import finding, texts
from mifb_core.problems.base import AnyProblem, checked_problem
from mifb_core.problems.user_code.custom import checked_weak_convexity
from mifb_core.solver.method import Method, checked_method
from mifb_core.theory.guarantees.admissibility import sampling
from mifb_core.theory.guarantees.classes import AnyClass, ProblemClass, class_of
from mifb_core.theory.guarantees.local_lipschitz import window_findings


@dataclass(frozen=True)
class Guarantee:
    """`holds` by (2.3), as `certified` says, or by the energy test, whose `margin` is None for varying parameters."""

    holds: bool
    margin: float | None
    certified: bool
    problem_class: AnyClass
    statement: str
    """Which guarantee holds, for which class, and on what assumptions."""
    reason: str
    """The proof that holds, in a few words."""
    notes: tuple[str, ...] = ()
    restart: bool = False
    """Whether the method restarts, so that `holds` rests on the descent of Φ."""
    withdrawn: str = ""
    """Why the proofs do not apply to one run, whatever they say of its parameters."""

    def __repr__(self) -> str:
        margin = self.margin and f"{self.margin:.4g}"
        return f"Guarantee(holds={self.holds}, certified={self.certified}, margin={margin}, {self.problem_class.name})"

    def _repr_html_(self) -> str:
        facts = {
            "Guaranteed": yes_or_no(self.holds),
            "Certified by (2.3)": yes_or_no(self.certified),
            "Margin of the energy test": self.margin and f"{self.margin:.4g}",
            "Class": self.problem_class.name,
        }
        return html_table("Guarantee", facts, (self.statement, *self.notes))

    def withdrawn_since(self, reason: str) -> "Guarantee":
        return replace(
            self, holds=False, withdrawn=reason, statement=finding("guarantee_withdrawn", reason=reason).text
        )


def guarantee(
    method: Method, problem: AnyProblem | None = None, convex_loss: bool = False, weak_convexity: float = math.inf
) -> Guarantee:
    """Whether (2.3), the energy test or restart proves that a method converges from every start.

    The energy test is this project's. With A = Σ aᵢ e^(−j(i+1)ω), B likewise, g = γL, r = min(1, γκ), and m = 0 for a
    convex F or else −1, its margin is the least of 2Re(1 − A) − r − g|1 − B|² + gm|B|² over ω. Both proofs assume
    Φ bounded below, a bounded run and the KL property.

    Parameters
    ----------
    method : Method
        A schedule or an online rule is judged by (2.3) alone. With restart, any inertia passes if
        γL < 2 − min(1, γκ), and with a searched step at any γL.
    problem : AnyProblem, optional
        Gives the class, in the place of the next two. A `FixedPoint` that is averaged is judged by the circle
        criterion, which is exact, and `margin` is then its own.
    convex_loss : bool
        Whether F is convex.
    weak_convexity : float
        κ/L, where R + κ‖·‖²/2 is convex: 0 for a convex R, and infinity for any R.

    Returns
    -------
    Guarantee
        `holds` by any of the proofs, `certified` by (2.3), the energy test's `margin`, and a `statement` in words.

    Examples
    --------
    >>> import mifb_core as mifb
    >>> mifb.guarantee(mifb.Method(0.9, [0.9]), convex_loss=True, weak_convexity=0)
    Guarantee(holds=True, certified=False, margin=0.191, convex F and R)
    >>> mifb.guarantee(mifb.Method(0.9, [0.9])).holds
    False
    """
    within: AnyClass = ProblemClass(checked_flag(convex_loss, "convex_loss"), checked_weak_convexity(weak_convexity))
    if problem is not None:
        within = class_of(checked_problem(problem))
    found = within.proofs(checked_method(method))
    notes = texts(sampling(method)) + (texts(window_findings(problem, method)) if problem else ())
    margin = None if found.margin is None else float(found.margin)
    words = within.statement(method, found), within.reason(method, found)
    return Guarantee(bool(found.guaranteed), margin, bool(found.certified), within, *words, notes, method.restart)

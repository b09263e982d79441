"""The assumptions of Theorems 3.2 and 3.4, checked at a limit."""

import math
from dataclasses import dataclass

from mifb_core.findings import Finding, Priority, finding
from mifb_core.floats import HALF_DIGITS, STEP_ROUNDING, SUM_ROUNDING
from mifb_core.problems.base import AnyProblem
from mifb_core.problems.tangent import Gaps
from mifb_core.theory.local.linearisation import Linearisation, StepLinearisation

_TINY = 1e-9  # A relative gap below this is within the error of the limit.
_SETTLED = 1e-4  # FISTA's weights, the slowest to settle in common use, move by 3·10⁻⁶ around k = 10⁶.


@dataclass(frozen=True)
class Check:
    """One assumption. `holds` is None if it cannot be decided; `value` is None if there is nothing to measure.

    `finding` says what it means if the assumption fails.
    """

    name: str
    holds: bool | None
    value: float | None
    measure: str
    finding: Finding

    @property
    def failure(self) -> str:
        return self.finding.text

    @property
    def needed(self) -> bool:
        """Whether a prediction needs it. Where (RI) or (3.2) matters, that shows as ρ(M) ≥ 1 or in Id + Q."""
        return self.finding.priority is not Priority.REMARK


def kink_in(checks: dict[str, Check]) -> Check | None:
    """The check of smoothness, if it fails."""
    return next((checks[name] for name in ("C²", "C¹") if name in checks and checks[name].holds is False), None)


def _above(name: str, value: float, floor: float, measure: str, failure: Finding) -> Check:
    holds = None if math.isnan(value) else bool(value > floor)
    return Check(name, holds, value if math.isfinite(value) else None, measure, failure)


def check_assumptions(
    local: Linearisation, gaps: Gaps, problem: AnyProblem, loss_kink: float, swing: float | None
) -> dict[str, Check]:
    """All checks by name. `swing` is how much the parameters still move for large k, if that matters."""
    settled = Check(
        "(3.3)",
        None if swing is None else swing < _SETTLED,
        swing,
        "how far the parameters still move around k = 10⁶",
        finding("parameters_unsettled"),
    )
    if isinstance(local, StepLinearisation):
        measure = "whether the step has the same slope on both sides of the limit"
        smooth = Check("C¹", not local.hessian.is_kinked, None, measure, finding("step_kinked"))
        return {check.name: check for check in (smooth, settled)}
    kinks = [kink for kink in (loss_kink, gaps.kink) if not kink > HALF_DIGITS]
    kink = min(kinks, key=math.isnan) if kinks else min(loss_kink, gaps.kink)
    loss = problem.loss
    smallest_q = float(local.q.min(initial=math.inf))
    # Where R is said to be convex, or the prox is noisy, a negative eigenvalue of Q may be the prox's own error.
    is_doubtful = problem.penalty.custom and (not problem.penalty.weak_convexity or smallest_q > -local.mode_error)
    smallest_h = local.smallest_h if local.dim else math.inf
    is_unsure = local.dim and local.prox_is_smooth and (local.n_flat or not local.resolved) and abs(smallest_h) < _TINY
    checks = (
        _above(
            "(ND)",
            gaps.interior if math.isfinite(gaps.interior) or math.isnan(gaps.interior) else 1.0,
            _TINY,
            "relative slack of −∇F inside ∂R (1 where ∂R is a subspace, as for ℓ₀ and the rank)",
            finding("degenerate"),
        ),
        _above(
            "(RI)",
            smallest_h,
            _TINY if is_unsure else STEP_ROUNDING * local.step,
            "smallest eigenvalue of H on the tangent space",
            finding("loss_not_curved", example=loss.why_flat),
        ),
        _above(
            "(3.2)",
            math.nan if is_doubtful and smallest_q <= -SUM_ROUNDING else smallest_q,
            -SUM_ROUNDING,
            "smallest eigenvalue of Q",
            finding("penalty_concave"),
        ),
        _above(
            "Id + Q ≻ 0",
            1.0 + smallest_q,
            _TINY,
            "smallest eigenvalue of Id + Q, the bound on γ in (3.3)",
            finding("prox_not_smooth"),
        ),
        settled,
        _above(
            "C²",
            kink,
            HALF_DIGITS,
            "distance to the nearest kink of F, or of R along the manifold",
            finding("kink", example="" if loss_kink > HALF_DIGITS else loss.why_kinked),
        ),
        _above(
            "gap on the manifold",
            gaps.kept,
            _TINY,
            "how far the smallest kept entry is above the prox's threshold, relative to it",
            finding("kept_on_threshold"),
        ),
        _above(
            "gap off the manifold",
            gaps.dropped,
            _TINY,
            "how far the largest dropped entry is below the prox's threshold, relative to it",
            finding("dropped_on_threshold"),
        ),
    )
    return {check.name: check for check in checks}

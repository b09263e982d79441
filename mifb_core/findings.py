"""What a report says beside its numbers. A finding is a code with its values, and each code's sentence stands here."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

from mifb_core.display import rate_text
from mifb_core.status import Status


class Priority(IntEnum):
    """Where there is room for one finding, the highest is shown."""

    REMARK = 0
    """It qualifies a number, and withholds none."""
    ENDING = 1
    """How the run ended, and what follows from that alone."""
    NO_OBSERVATION = 2
    NO_PREDICTION = 3
    CAUSE = 4
    """What it is about the problem that leaves no rate."""
    REFUTATION = 5
    """The problem is not what it declares, so all else is in doubt."""


@dataclass(frozen=True)
class Finding:
    """`code` is a word that stays the same from release to release, and `text` says it to a person."""

    code: str
    values: Mapping[str, Any]

    def __repr__(self) -> str:
        return f"Finding({self.code!r}, {self.text!r})"

    @property
    def priority(self) -> Priority:
        return _KINDS[self.code][0]

    @property
    def text(self) -> str:
        sentence = _KINDS[self.code][1]
        return sentence.format(**self.values) if isinstance(sentence, str) else sentence(**self.values)


def finding(code: str, **values: Any) -> Finding:
    return Finding(code, values)


def texts(findings: Iterable[Finding]) -> tuple[str, ...]:
    return tuple(each.text for each in findings)


def foremost(findings: Iterable[Finding]) -> Finding | None:
    """The first of the highest priority. A remark explains nothing, so it is never the one."""
    return max((each for each in findings if each.priority), key=lambda each: each.priority, default=None)


def as_json(findings: Iterable[Finding]) -> dict[str, list[Any]]:
    listed = list(findings)
    return {"notes": list(texts(listed)), "findings": [{"code": each.code, "text": each.text} for each in listed]}


# A gap is that of the dips alone if it is over this many decades, and so many times the gap of the trend.
_DIP_DECADES, _DIP_FACTOR = 0.05, 3.0
_FEWEST_DECADES = 0.001  # A closer agreement is not worth more digits.


def _flat_directions(count: int | None, dim: int) -> str:
    flat = f"Some of the {dim:,} directions are" if count is None else f"{count:,} of the {dim:,} directions "
    flat += "" if count is None else "is" if count == 1 else "are"
    return (
        f"{flat} flat, so the fixed points form a manifold. The predicted rate is that of the other modes "
        "(see the paper's Remark 3.5)."
    )


def _unconverged(left: float) -> str:
    state = f"they are still about {left:.0e} of ‖x‖ from a limit" if left < 1 else "their steps are not dying out"
    return f"These iterates have not converged: {state}. So no rate is given."


def _forecast(rate: float, iterations: int) -> str:
    return (
        f"Forecast: the rate {rate_text(rate)} and about {float(f'{iterations:.2g}'):,.0f} more iterations, if the "
        "manifold stays as it is."
    )


def _separated(count: int) -> str:
    kept = "One kept feature separates" if count == 1 else f"The {count:,} kept features separate"
    return f"{kept} the classes, so the loss falls towards zero and Φ has no strict minimum to give a rate."


def _separating_feature(name: str, others: int) -> str:
    more = f" So do {others:,} more." if others else ""
    return f"One feature, {name}, separates the classes by itself.{more} A run that keeps it has no linear rate."


def _no_work(error: float, tolerance: float, reachable: float) -> str:
    shown = f"Work can be counted to {reachable:.0e}, as by --tol of mifb compare." if reachable < 1 else ""
    return (
        f"There is no work to {tolerance:.0e}, since the limit itself is known only to {error:.0e} of its size. {shown}"
    ).strip()


def _curve_follows(start: int, decades: float, trend: float, rate_gap: float | None) -> str:
    has_dips = decades > max(_DIP_FACTOR * trend, _DIP_DECADES)
    within = f"{max(trend if has_dips else decades, _FEWEST_DECADES):.2g} decades"
    cause = "The two rates differ because the run ends while other eigenvalues of M still have a say. "
    return (
        f"{'' if rate_gap is None else cause}The linear theory holds: from k = {start:,}, the predicted curve follows "
        f"the run within {within}{', but for the depth of its dips' if has_dips else ''}."
    )


def _curve_misses(start: int, decades: float, trend: float, rate_gap: float | None) -> str:
    return (
        f"{'The' if rate_gap is None else 'The two rates differ, and the'} predicted curve misses the run by up to "
        f"{decades:.2g} decades, so from "
        f"k = {start:,} the linearisation at this limit does not describe it."
    )


TIGHTEN = (
    "Tighten the prox, by a smaller tolerance or more inner iterations (in PyProximal: xtol, rtol, niter), and work in "
    "double precision."
)
_NOT_NEEDED = "but the predicted rate does not need it."

_SENTENCES: dict[Priority, dict[str, str | Callable[..., str]]] = {
    Priority.REFUTATION: {
        "step_not_repeatable": "The step gave two results for one x, {gap:.0e} of ‖x‖ apart. It is random or keeps a "
        "state, so no rate is predicted. Make any state a part of x.",
        "gradient_not_repeatable": "The gradient gave two results for one x, {gap:.0e} of its size apart. It is "
        "random, "
        "so no rate is predicted and nothing else about it is checked. Use the full gradient.",
        "wrong_averaged": "The step is not averaged with α = {averaged:g}, in any norm: on this run its Jacobian has "
        "the eigenvalue {value:.4g}, which lies outside the disc of radius α about 1 − α.",
        "objective_rises": "T raises the objective, by {rise:.3g} at a point of this run. So it cannot guard the "
        "steps or rank the limits. If it is to be made large, give its negative.",
        "wrong_gradient": "The gradient does not match the loss's value: their slopes differ by {gap:.1%}.",
        "wrong_strong_convexity": "The loss declares μ = {given:.4g}, but on this run it curves by only "
        "{curvature:.4g}.",
        "wrong_hessian": "The Hessian does not match the gradient: its products are off by {gap:.1%}.",
        "wrong_lipschitz": "{which}, {given:.4g}, is too small: on this run ∇F needs L ≥ {needed:.4g}.",
        "loss_not_convex": "The loss is declared convex, but on this run its curvature falls to {curvature:.3g}.",
        "wrong_prox": "The prox does not match the penalty's value: {why}.",
        "prox_keeps_state": "The prox keeps a state from one call to the next, as a warm-started solver does. So the "
        "rate is observed, and none is predicted.",
        "gradient_conjugated": "The gradient is the complex conjugate of the right one, as JAX's is. Conjugate it.",
        "penalty_not_convex": "The penalty is declared {declared}, but near this run it is not.",
    },
    Priority.CAUSE: {
        "invalid": "{reason}",
        "value_not_finite": "{what} is {value} at k = {k}.",
        "gradient_not_finite": "{what} is NaN or infinite in the step from k = {k}.",
        "inexact_prox": f"No rate is predicted: the step is too inexact to give one within 5% of 1 − ρ. {TIGHTEN}",
        "too_inexact_to_tune": "The modes are not known exactly, and the best inertia magnifies their error beyond 5% "
        "of 1 − ρ. {remedy}",
        "inexact_gradient": "No rate is predicted: the gradient is too noisy to give one within 5% of 1 − ρ. Work in "
        "double precision.",
        "saddle": "The limit is a saddle, and no minimum: Φ curves downwards there, so the plain method leaves it "
        "from almost any start nearby. No rate is predicted. Try another start.",
        "classes_separated": _separated,
        "sublinear": "The convergence is sublinear: the steps shrink like k^−{power:.2g}, and Φ has no curvature where "
        "the run is heading. There is no linear rate to forecast.",
    },
    Priority.NO_PREDICTION: {
        "stopped_early": "The run stopped too far from a fixed point to have a limit. Use a smaller tol.",
        "newton_finish": "The run ended with Newton steps, which converge faster than any linear rate.",
        "inertia_capped": "The online rule still caps the inertia at the end: Σaᵢ is about {used:.3g}, not "
        "{wanted:.3g}. So nothing is predicted from the values that were set.",
        "ends_finitely": "The run ended in finitely many steps, so it has no rate: at k = {k} the error fell by "
        "{decades:.0f} decades at once. {s} learnt weights can cancel all {dim} modes of a quadratic.",
        "no_single_rate": "The run chooses its own {chosen}, which never settle, so it has no single rate.",
        "hessian_unused": "No rate is predicted from that Hessian. Without one, finite differences are used.",
        "not_computable": "No rate is predicted. {reason}",
        "degenerate": "−∇F lies on the edge of ∂R, against the paper's assumption (ND), so the manifold need not be "
        "identified. Change the "
        "penalty weight a little.",
        "prox_not_smooth": "Id + Q is not positive definite, so the prox cannot be linearised here. Try a smaller "
        "step.",
        "parameters_unsettled": "The parameters do not converge, as the paper's (3.3) assumes, so no single M "
        "describes the run.",
        "kink": "Φ is not C² at the limit: it sits on a kink{example}.",
        "kept_on_threshold": "A kept entry sits on the prox's threshold, so identification can fail. Change the weight "
        "a little.",
        "dropped_on_threshold": "A dropped entry sits on the prox's threshold, so identification can fail. Change the "
        "weight a little.",
        "single_point": "The limit's manifold is a single point, so M is empty and there is no rate.",
        "step_kinked": "No rate is predicted: the step has a kink at the limit, so it has no one Jacobian there.",
        "inexact_step": "No rate is predicted: the step is too noisy for its Jacobian to be measured.",
        "far_from_normal": "No rate is predicted: the step's Jacobian is so far from normal that the rounding of its "
        "entries moves its eigenvalues by over 5% of 1 − ρ. A run follows them only very late, if at all.",
        "spectrum_unresolved": "No rate is predicted: among so many modes, the slowest was not found to 5% of 1 − ρ "
        "within a few times the cost of the run. A smaller instance may show it.",
        "rejections_uncertain": "No rate is predicted: restart goes on rejecting steps, and its rate then depends on "
        "the start too much for one number.",
        "tiny_mode_of_step": "No rate is predicted: the step has an eigenvalue within {bound:.0e} of 1, which is too "
        "near to compute, and cannot be shown to lead to other fixed points.",
        "rejections_unpredicted": "No rate is predicted: restart goes on rejecting steps, and for this step there "
        "is no model of when.",
        "all_flat": "Every direction of the manifold is flat, so there is no rate to predict.",
        "tiny_mode": "No rate is predicted: a mode is below {bound:.0e}, too small to compute, but cannot be shown to "
        "be flat. Φ hardly curves along it{example}. Badly scaled {unknowns} can do that too.",
        "rejections_differ": "No rate is predicted: the run's rejections go on, but those of its linearisation stop.",
        "unstable": "ρ(M) = {radius:.5f} is not below 1, so no rate is predicted.",
        "manifold_unsettled": "Its manifold has not settled yet, so there is no forecast.",
        "no_fixed_point": "There is no forecast: Newton's method finds no fixed point on its present manifold.",
    },
    Priority.NO_OBSERVATION: {
        "too_few_iterates": "{count} iterates are too few to tell a limit or a rate. It takes at least {least}.",
        "iterates_unconverged": _unconverged,
        "not_repeatable": "This run is too sensitive to rounding to be iterated again, so it has no error curve.",
        "too_few_steps": "Too few iterations lie between identification and rounding level to measure a rate.",
        "too_few_digits": "No observed rate is given: the steps shrink by about {rate:.2g}, but over so few decades "
        "a slower mode can hide in the rounding. Save the iterates with more digits.",
        "superlinear": "There is no linear rate to observe: the last steps shrink faster and faster.",
        "no_linear_decay": "No rate is given: these values change by about {rate:.5g} a row, but not steadily.",
        "uneven_steps": "No observed rate is given: the run shows only that it is about {rate:.3g} ± {error:.1g}. "
        "More digits, or a longer stretch near the limit, would tell.",
    },
    Priority.ENDING: {
        **{status.value: status.advice for status in Status},
        "no_limit": "With no limit, there is no rate and no identification.",
        "no_forecast": "No rate can be forecast where it is heading.",
        "guarantee_withdrawn": "No guarantee applies: {reason}.",
        "drift_along_classes": "The kept features separate the classes, at least in part. More samples may end that.",
    },
    Priority.REMARK: {
        "step_out_of_range": "γL = {step:g} is outside ]0, 1[, the range of Algorithm 1.",
        "inertia_out_of_range": "{name} holds {value:g}, outside ]−1, 2], the range of Algorithm 1.",
        "step_falls": "γL is still falling at k = 10⁶, where it is {step:.3g}. The proof needs it bounded away from 0.",
        "schedule_sampled": "A schedule that is a function can only be sampled. The verdict rests on {count:,} values "
        "of k from 500,000 to 10⁶, and proves nothing about the others.",
        "first_phase_certified": "The paper's condition covers the first phase only, up to k = {k}, and not the run "
        "as a whole.",
        "penalty_too_weak": "Try a larger penalty weight, or a penalty that grows.",
        "unbounded_run": "The guarantee assumes a bounded run, so it says nothing of this one.",
        "lipschitz_estimated": "L = {lipschitz:g} is an estimate, by backtracking from the start.",
        "lipschitz_on_window": "No curvature of F above L = {lipschitz:.4g} was found on the window, where |x| and "
        "|y| are at most {extent:g}. A guarantee holds only for a run that stays there. A smaller window may "
        "give a smaller L, and so a longer step.",
        "no_lipschitz": "No L holds on the window, since {fault}, so nothing is guaranteed. The step uses "
        "L = {lipschitz:.4g}, which holds on about nine tenths of the part where F is defined.",
        "real_unknowns": "The measurements are complex and the unknowns real, so the real part of the gradient is "
        "used. For complex unknowns, give Problem dtype=complex.",
        "limit_is_last_iterate": "The last iterate stands in for the limit, which it gives to about {level:.0e} of "
        "‖x‖. Errors near that level come out too small.",
        "rate_of_residuals": "This is the rate at which the residuals fall. The iterates have the same, unless "
        "these residuals are squared.",
        "rate_of_objective": "This is the rate at which the objective nears its limit. Near a minimum it is usually "
        "the square of the iterates' rate.",
        "rate_of_the_step": "The rate is predicted from the Jacobian of the step as it really runs, and not from a "
        "manifold and its curvature.",
        "repelling": "This fixed point repels T, which magnifies an error there by {factor:.4g} in each step. So it "
        "is not where the plain iteration would end.",
        "late_kinks": "The support settles at k = {identified:,}, but entries go on crossing a kink of the prox until "
        "k = {k:,}. The local rate holds only from there.",
        "limit_by_newton": "It was close enough for its limit to be found by Newton steps on the manifold.",
        "noise_floor": "The run ends on a noise floor of about {level:.0e} of ‖x‖, as single precision or an inexact "
        "prox leaves. Only the steps above it count for the rate and the angle.",
        "manifold_unnamed": "The identification is not given, since the prox alone does not show the manifold. That "
        "happens where it is curved, or the prox is not exact. A pattern(x) on the penalty would name it.",
        "loss_not_curved": "F by itself does not curve upwards along every direction of the manifold{example}. The "
        f"paper assumes that it does, as (RI), {_NOT_NEEDED}",
        "penalty_concave": "Q has a negative eigenvalue: R bends downwards on the manifold. The paper assumes that it "
        f"does not, as (3.2), {_NOT_NEEDED}",
        "partial_spectrum": "M is large, so only its dominant eigenvalues, and some others, are computed and shown.",
        "flat_directions": _flat_directions,
        "rejections_go_on": "Steps go on being rejected, so ρ(M) is not the rate. It is predicted from the restart "
        "rule on the linearised problem, and observed over whole cycles.",
        "rejections_depend_on_start": "The two rates differ because under restart the rate depends on how the error is "
        "spread over the modes. The prediction takes a random spread, and this run has another.",
        "mode_not_excited": "The run is faster than predicted because its start has next to none of the slowest mode: "
        "that holds {share:.0e} of the error. Another start would show the predicted rate.",
        "modes_tie": "Two modes are about equally slow, and turn by {first:.4g}° and {second:.4g}° a step. The run "
        "mixes them, so its turning angle is that of neither.",
        "limit_uncertain": _no_work,
        "tolerance_not_reached": "There is no work to {tolerance:.0e}, since the run stopped before it came so near. "
        "It reaches {reachable:.0e}.",
        "periodic_parameters": "The parameters repeat every {period} steps, so the rate is that of the product of M "
        "over one period.",
        "parameters_not_reached": "The predicted rate belongs to the schedule's limit, which this run never reached. "
        "The parameters of its last step give {rate:.5f}.",
        "loose_lipschitz": "L is {factor:,.0f} times the largest curvature that F shows where this run ends, so a "
        "searched step could be much longer.",
        "curve_fitted": "From k = {start:,}, the predicted curve follows the run over {decades:.1f} decades. It ends "
        "there, since parameters that were fitted to the run's own errors magnify any other.",
        "forecast": _forecast,
        "badly_scaled": "The {unknowns} differ so much in scale that the step is far too short for some. {remedy}",
        "rates_differ": "The observed rate is {gap:.1%} of 1 − ρ away from the predicted one, which is more than "
        "their errors. The cause is not known.",
        "curve_follows": _curve_follows,
        "curve_misses": _curve_misses,
        "separating_feature": _separating_feature,
        "cells_hidden": "{count:,} known cells are hidden from the run, so that it has something to fill in. The "
        "filled table keeps their values.",
        "no_model": "This run has failed, so it gives no model and no score.",
        "too_few_to_score": "There are too few {items} to tell a model from chance, so no held-out score is given.",
        "model_not_validated": "No held-out score is given: this run is not at the model that was validated.",
        "older_score": "The held-out score is by an older file's rule, which can be too high. For a new one, set the "
        "units to the data's own (--units data).",
        "no_better_than_baseline": "On unseen data this is no better than {baseline}.",
        "score_within_chance": "The held-out score is uncertain by ±{error:.2g}, so its lead over {baseline} may be "
        "chance.",
        "tuned_instead": "The default inertia would be slow on this model, so a longer step and more inertia with "
        "restart are used.",
    },
}
_KINDS = {code: (priority, text) for priority, table in _SENTENCES.items() for code, text in table.items()}

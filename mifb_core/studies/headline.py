"""The numbers and sentences that sum up a run."""

import math
from typing import Any

from mifb_core.display import angle_text, power_of_ten, rate_text
from mifb_core.experiments.offers import first_step_of
from mifb_core.findings import Priority, foremost
from mifb_core.problems.base import AnyProblem
from mifb_core.solver.method import Method
from mifb_core.status import Status
from mifb_core.studies.outcome import Outcome, common_tolerance, steps_to
from mifb_core.theory.guarantees.admissibility import admissibility
from mifb_core.theory.guarantees.guarantee import Guarantee, guarantee
from mifb_core.theory.local.roots import iterations_per_digit
from mifb_core.theory.local.spectrum import Spectrum
from mifb_core.theory.reporting.report import Report
from mifb_core.theory.reporting.work import TOLERANCE

Card = dict[str, str]
Verdict = dict[str, Any]
"""`sentence`, `cards` and any `remedy` stand above the charts, and `iteration`, `facts` and `notes` below."""

_ENDINGS = {
    Status.FINITE: "Exact stop",
    Status.ZERO: "Zero limit",
    Status.BUDGET: "Unfinished",
    Status.LEFT_DOMAIN: "Left the domain",
}
_PER_DIGIT = "The steps, rejected ones included, in which the error shrinks tenfold near the limit."
_PREDICTED = "The factor by which the error should shrink each step: ρ(M), unless steps go on being rejected."
_OBSERVED = "Measured on the iterates alone."
_STEPS = "Steps to 10⁻⁹"
_ABOUT_STEPS = "The steps, rejected ones included, until the error stays below {} of the limit's size."
_TROUBLE = {
    Status.DIVERGED: ("This run diverged.", "Try {less}."),
    Status.CYCLING: ("This run cycles and never settles.", "Try {less}."),
    Status.ZERO: ("This run ended at zero: nothing gets past the penalty.", "Take a longer step or a smaller weight."),
    Status.FINITE: ("This run landed exactly on a fixed point, so it has no rate to observe.", ""),
    Status.DRIFTING: ("This run drifts away, since there is no minimum or fixed point in its direction.", ""),
}


def _extrapolation(inertia: tuple[float, ...]) -> str:
    ks = ["k", *(f"k−{i + 1}" for i in range(len(inertia)))]
    terms = (
        f" {'−' if value < 0 else '+'} **{abs(value):.4g}**(x_{{{ks[i]}}} − x_{{{ks[i + 1]}}})"
        for i, value in enumerate(inertia)
        if value
    )
    return "x_{k}" + "".join(terms)


def _iteration(method: Method, problem: AnyProblem) -> list[str]:
    """Algorithm 1 with the current numbers in place."""
    step, a, b = method.limit
    start, at = ("y_{k}", "y_{k}") if a == b else ("y_{a,k}", "y_{b,k}")
    lines = [f"{start} = {_extrapolation(a)}", *([] if a == b else [f"{at} = {_extrapolation(b)}"])]
    if method.learn:
        lines = [f"y_{{k}} = x_{{k}} + Σᵢ aᵢ(x_{{k−i}} − x_{{k−i−1}}), with **{method.s}** learnt weights"]
    words = problem.words
    gamma = words.gamma.format(step=step, gamma=step / problem.lipschitz)
    gamma = f"**{step:.4g}**/L_{{k}}, with L_{{k}} searched" if method.search else gamma
    lines += [f"x_{{k+1}} = {words.update.format(start=start, at=at)}", f"γ = {gamma}"]
    if problem.estimates_lipschitz and not method.search:
        lines.append("L is an estimate")
    if (bound := problem.loss.local_bound) and not method.search:
        lines.append("no L holds on the window" if bound.fault else "L holds on the window")
    if method.schedule or method.online:
        lines.append("before the online rule's cap" if method.online else "for large k")
    if method.descends:
        lines.append(words.rejected)
    return lines


def card(label: str, value: str, below: str = "", about: str = "") -> Card:
    return {"label": label, "value": value, "below": below, "help": about}


def _count(count: float | None) -> str:
    return "–" if count is None else f"{count:,.0f}" if 99.5 <= count < 1e7 else f"{count:.3g}"


def _faster_than(problem: AnyProblem) -> str:
    return f"Faster than {problem.words.baseline}"


def _proof_cards(method: Method, covered: Guarantee) -> list[Card]:
    if "certified" not in covered.problem_class.regions:
        margin = "" if covered.margin is None else f" Its margin is {covered.margin:.4g}."
        below = f"for {covered.problem_class.name}"
        return [card("Guaranteed", "Yes" if covered.holds else "No", below, covered.statement + margin)]
    judged = admissibility(method)
    inside = {True: "rule of thumb (2.4) met", False: "rule of thumb (2.4) not met", None: ""}[judged.empirical]
    about = (
        f"It guarantees convergence for any F. Its margin is {judged.margin:.4g}. The rule of thumb guarantees nothing."
    )
    by = "by restart" if covered.restart and covered.holds else f"for {covered.problem_class.name}"
    if method.adapts:
        inside, about = "it needs given parameters", "The paper's condition covers no searched step or learnt inertia."
        by = "by the search" if method.search and covered.holds else by
    margin = "" if covered.margin is None else f" The energy test's margin is {covered.margin:.4g}."
    return [
        card("Paper's condition (2.3)", "Met" if judged.certified else "Not met", inside, about),
        card(
            "Guaranteed",
            "Yes" if covered.holds else "No",
            "for any F" if covered.certified else by,
            covered.statement + margin,
        ),
    ]


def _status_card(outcome: Outcome) -> Card:
    run, report = outcome.run, outcome.report
    rejected = f", after {len(run.rejections):,} rejected steps" if run.rejections.size else ""
    about = f"{report.status.advice} It stopped at k = {run.n_iter:,}{rejected}."
    return card("Status", _ENDINGS.get(report.status, report.status.capitalize()), f"at k = {run.n_iter:,}", about)


def _steps_card(outcome: Outcome, tolerance: float) -> Card:
    report, expected = outcome.counted_to(tolerance), outcome.expected_work(tolerance)
    label, about = f"Steps to {power_of_ten(tolerance)}", _ABOUT_STEPS.format(power_of_ten(tolerance))
    if report.work is not None:
        return card(label, f"{report.work:,}", "" if tolerance == TOLERANCE else "as far as is known", about)
    if report.status is Status.BUDGET and expected < math.inf:
        return card(label, f"≈ {_count(float(f'{expected:.2g}'))}", "forecast", about)
    return card(label, "–", "not reached" if report.limit is None else "not known so well", about)


def _rate_cards(report: Report) -> list[Card]:
    predicted, observed = "", ""
    if report.rejection_share:
        predicted, observed = "of the restart rule", "over whole cycles" if report.observed_rate else ""
    if report.predicted_rate is None and report.forecast:
        predicted = f"forecast {rate_text(report.forecast.rate)}"
    if any(each.code == "parameters_not_reached" for each in report.findings):
        predicted = "at the schedule's limit"
    return [
        card("Predicted rate", report.predicted_text, predicted, _PREDICTED + _known_to(report.predicted_rate_error)),
        card("Observed rate", report.observed_text, observed, _OBSERVED + _known_to(report.observed_rate_error)),
    ]


def _known_to(error: float | None) -> str:
    return f" It is known to about ± {error:.1g}." if error else ""


def _gain_card(outcome: Outcome, baseline: Outcome, tolerance: float) -> Card:
    label = _faster_than(outcome.run.problem)
    own, theirs = outcome.expected_work(tolerance), baseline.expected_work(tolerance)
    about = f"The steps to {power_of_ten(tolerance)} without inertia, over this run's. Each run has its own limit."
    if outcome.report.instability:
        return card(label, "–", "the limit is unstable", about)
    if not 0 < own < math.inf:
        return card(label, "–", "", about)
    if theirs == math.inf:
        return card(label, "–", "which does not arrive", about)
    below = f"in {steps_to(tolerance)}"
    if not (outcome.shows_work(tolerance) and baseline.shows_work(tolerance)):
        below = "by forecast"
    if outcome.ends_above(baseline):
        below = "to a worse limit"
    elif baseline.ends_above(outcome):
        below = "to a better limit"
    elif not baseline.shares_limit(outcome.report):
        below = "to another limit"
    return card(label, f"{theirs / own:.3g}×", below, about)


def _cards(outcome: Outcome, baseline: Outcome) -> list[Card]:
    """Only the numbers that this kind of run can have."""
    tolerance = common_tolerance(outcome, baseline)
    method, report = outcome.run.method, outcome.counted_to(tolerance)
    cards = [_steps_card(outcome, tolerance)]
    if method.adapts:
        about = f"{outcome.run.problem.words.operator} is evaluated so often in these steps."
        cards.append(card(outcome.run.problem.words.calls, _count(report.gradients), "", about))
    else:
        cards += _rate_cards(report)
    return [*cards, _gain_card(outcome, baseline, tolerance)] if method.adapts or method.has_inertia else cards


def _adapted_sentence(outcome: Outcome) -> str:
    report = outcome.report
    assert report.guarantee is not None
    proof = f"as {report.guarantee.reason}" if report.guaranteed else "but nothing guarantees it"
    if any(each.code == "ends_finitely" for each in report.findings):
        return f"This run converged, {proof}. It ended in finitely many steps, so it has no rate."
    return f"This run converged, {proof}. It tunes itself, so it has no single rate."


def _sentence(outcome: Outcome) -> str:
    report, covered = outcome.report, outcome.report.guarantee
    assert covered is not None
    cause = foremost(report.findings)
    if cause and cause.priority is Priority.REFUTATION:
        return cause.text
    if report.instability:
        return report.instability.text
    less = "less inertia or a shorter step" if outcome.run.method.has_inertia else "a shorter step"
    if report.status is Status.FINITE and cause and cause.priority is Priority.CAUSE:
        return cause.text
    if report.status is Status.LEFT_DOMAIN:
        return f"This run left the domain. {report.cause} Try {less}."
    if outcome.run.method.adapts and report.status in (Status.CONVERGED, Status.FINITE) and report.limit is not None:
        return _adapted_sentence(outcome)
    if report.status in _TROUBLE:
        happened, advice = _TROUBLE[report.status]
        remedies = [each.text for each in report.findings if each.code == "penalty_too_weak"]
        return " ".join(
            [happened, covered.statement if covered.withdrawn else advice.format(less=less), *remedies]
        ).strip()
    if report.status is Status.BUDGET:
        ahead = report.forecast and f"It needs about {float(f'{report.forecast.iterations:.2g}'):,.0f} more steps."
        return f"This run is slow, and has not finished. {ahead or report.cause}"
    if report.predicted_rate is None:
        return f"This run converged, but its rate cannot be predicted. {report.cause}"
    if covered.withdrawn:
        return f"This run converged. {covered.statement}"
    if not covered.holds:
        return "This run converged, but nothing guarantees it: with these settings other problems need not."
    return f"This run converged, as {covered.reason}."


def _remedy_button(outcome: Outcome) -> dict[str, Any] | None:
    if (offer := outcome.remedy) is None:
        return None
    if offer.kind == "search":
        return {"label": "Search the step"}
    safe, failed = offer.method, outcome.run.method
    step = f"{outcome.run.problem.words.step} = {safe.step:g}"
    if offer.kind == "learn":
        return {"label": "Learn the inertia"}
    if offer.kind == "plain":
        return {"label": f"Use no inertia, at {step}" if failed.has_inertia else f"Use {step}"}
    label = "Switch on restart" if safe.step == failed.step else f"Use restart at {step}"
    if first_step_of(safe) != first_step_of(failed):
        label += ", and γ₀ = γ"
    return {"label": label}


def verdict(outcome: Outcome, baseline: Outcome, notes: tuple[str, ...] = ()) -> Verdict:
    """What to say of a run, beside FB's. `notes` are about its data."""
    run, report = outcome.run, outcome.report
    assert report.guarantee is not None
    facts = [_status_card(outcome), *_proof_cards(run.method, report.guarantee)]
    if run.problem.penalty.parts:
        about = "From then on, the manifold (its support, rank, groups, jumps or active bounds) stays the same."
        k = "–" if report.identified_at is None else str(report.identified_at)
        facts.append(card("Identified at k", k, f"dimension {outcome.dimension:,}" if outcome.dimension else "", about))
    if not run.method.adapts:
        forecast = "forecast" if report.predicted_rate is None and report.forecast else ""
        facts.append(card("Iterations per digit", _count(outcome.per_digit(outcome.rate)), forecast, _PER_DIGIT))
    if "trajectory" in run.problem.words.lower_charts and not run.method.adapts:
        about = "The mean angle between successive late steps: 0° on a line."
        angle = "–" if report.turning_angle is None else angle_text(report.turning_angle)
        facts.insert(2, card("Turning angle", angle, "observed", about))
    said = [*notes, report.guarantee.statement, *report.notes]
    has_both = math.isfinite(report.objective) and report.limit is not None and baseline.report.limit is not None
    if has_both and not outcome.ends_at(baseline.report):
        said.append(
            f"Without inertia the run ends at another point, with Φ = {baseline.report.objective:.6g} against "
            f"{report.objective:.6g} here. "
            "Each is measured at its own limit."
        )
    return {
        "sentence": _sentence(outcome),
        "warn": bool(report.instability) or (report.limit if run.method.adapts else report.predicted_rate) is None,
        "remedy": _remedy_button(outcome),
        "cards": _cards(outcome, baseline),
        "iteration": _iteration(run.method, run.problem),
        "facts": facts,
        "notes": list(dict.fromkeys(said)),
    }


def prediction(method: Method, problem: AnyProblem, found: Spectrum | None) -> Verdict:
    """What is known without a run, while one would take too long. Only a run shows whether restart or a cap acts."""
    covered, rho = (
        guarantee(method, problem),
        found.radius if found and not (method.restart or method.online or method.search) else None,
    )
    about, waiting = "≈ " if rho and found and not found.exact else "", "on release"
    count, where = iterations_per_digit(rho) if rho and rho < 1 else None, "at the last limit" if rho else waiting
    return {
        "sentence": "This run takes too long to follow the hand, so it comes on release.",
        "cards": [
            card(_STEPS, "…", waiting),
            card("Predicted rate", about + rate_text(rho) if rho else "…", where, _PREDICTED),
            card("Observed rate", "…", waiting),
            card(_faster_than(problem), "…", waiting),
        ],
        "iteration": _iteration(method, problem),
        "facts": [
            card("Status", "…", waiting),
            *_proof_cards(method, covered),
            card("Identified at k", "…", waiting),
            card("Iterations per digit", about + _count(count) if rho else "…", where, _PER_DIGIT),
        ],
        "notes": [covered.statement],
    }

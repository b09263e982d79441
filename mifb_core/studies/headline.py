"""The numbers and sentences that sum up a run."""

import math
from typing import Any

from mifb_core.display import angle_text, rate_text
from mifb_core.experiments.offers import first_step_of
from mifb_core.findings import Priority, foremost
from mifb_core.problems.base import AnyProblem
from mifb_core.solver.method import Method
from mifb_core.status import Status
from mifb_core.studies.outcome import Outcome
from mifb_core.theory.guarantees.admissibility import admissibility
from mifb_core.theory.guarantees.guarantee import Guarantee, guarantee
from mifb_core.theory.local.limit import same_point
from mifb_core.theory.local.roots import iterations_per_digit
from mifb_core.theory.local.spectrum import Spectrum

Card = dict[str, str]
Verdict = dict[str, Any]
"""`sentence`, four `cards` and any `remedy` stand above the charts, and `iteration`, `facts` and `notes` below."""

_ENDINGS = {
    Status.FINITE: "Exact stop",
    Status.ZERO: "Zero limit",
    Status.BUDGET: "Unfinished",
    Status.LEFT_DOMAIN: "Left the domain",
}
_PER_DIGIT = "The steps, rejected ones included, in which the error shrinks tenfold near the limit."
_PREDICTED = "The factor by which the error should shrink each step: ρ(M), unless steps go on being rejected."
_TROUBLE = {
    Status.DIVERGED: ("This run diverged.", "Try less inertia or a shorter step."),
    Status.CYCLING: ("This run cycles and never settles.", "Try less inertia or a shorter step."),
    Status.ZERO: ("This run ended at zero: nothing gets past the penalty.", "Take a longer step or a smaller weight."),
    Status.FINITE: ("This run landed exactly on a fixed point, so it has no rate to observe.", ""),
    Status.DRIFTING: ("This run drifts away, since Φ has no minimum in its direction.", ""),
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


def _card(label: str, value: str, below: str = "", about: str = "") -> Card:
    return {"label": label, "value": value, "below": below, "help": about}


def _count(count: float | None) -> str:
    return "–" if count is None else f"{count:,.0f}" if 99.5 <= count < 1e7 else f"{count:.3g}"


def _factor(count: float | None, slower: float | None) -> str:
    return f"{slower / count:.3g}×" if count and slower else "–"


def _faster_than(problem: AnyProblem) -> str:
    return f"Faster than {problem.words.baseline}"


def _proof_cards(method: Method, covered: Guarantee) -> list[Card]:
    if "certified" not in covered.problem_class.regions:
        margin = "" if covered.margin is None else f" Its margin is {covered.margin:.4g}."
        below = f"for {covered.problem_class.name}"
        return [_card("Guaranteed", "Yes" if covered.holds else "No", below, covered.statement + margin)]
    judged = admissibility(method)
    inside = {True: "inside (2.4)", False: "outside (2.4)", None: "(2.4) needs b = a"}[judged.empirical]
    about = f"The paper's condition: its margin is {judged.margin:.4g}. (2.4) is a rule of thumb, and no guarantee."
    by = "by restart" if covered.restart and covered.holds else f"for {covered.problem_class.name}"
    if method.adapts:
        inside, about = "it needs given parameters", "The paper's condition covers no searched step or learnt inertia."
        by = "by the search" if method.search and covered.holds else by
    margin = "" if covered.margin is None else f" The sharp test's margin is {covered.margin:.4g}."
    return [
        _card("Certified by (2.3)", "Yes" if judged.certified else "No", inside, about),
        _card(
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
    if report.work is None:
        below = f"after {run.work[-1]:,} steps"
    else:
        below = f"{report.work:,} steps to 1e-9"
        about += " Its work is the steps, rejected ones too, until the error stays below 1e-9 of ‖x*‖."
    return _card("Status", _ENDINGS.get(report.status, report.status.capitalize()), below, about)


def _adapted_sentence(outcome: Outcome) -> str:
    report = outcome.report
    assert report.guarantee is not None
    proof = f"as {report.guarantee.reason}" if report.guaranteed else "but nothing guarantees it"
    if any(each.code == "ends_finitely" for each in report.findings):
        return f"This run converged, {proof}. It ended in finitely many steps, so it has no rate."
    return f"This run converged, {proof}. It tunes itself, so it has no single rate."


def _work_cards(outcome: Outcome, baseline: Outcome) -> list[Card]:
    """For a run that has no single rate."""
    work, theirs = outcome.report.work, baseline.expected_work
    about = "The steps, rejected ones included, until the error stays below 1e-9 of ‖x*‖."
    return [
        _card("Work to 1e-9", _count(work), "steps", about),
        _card(
            _faster_than(outcome.run.problem),
            _factor(work, theirs if theirs < math.inf else None),
            "in work" if baseline.report.work is not None else "in work, by forecast",
            "The work without inertia over this run's. Each is measured at its own limit.",
        ),
    ]


def _sentence(outcome: Outcome) -> str:
    report, covered = outcome.report, outcome.report.guarantee
    assert covered is not None
    cause = foremost(report.findings)
    if cause and cause.priority is Priority.REFUTATION:
        return cause.text
    if report.status is Status.FINITE and cause and cause.priority is Priority.CAUSE:
        return cause.text
    if report.status is Status.LEFT_DOMAIN:
        return f"This run left the domain of F. {report.cause} Try a shorter step or less inertia."
    if outcome.run.method.adapts and report.status in (Status.CONVERGED, Status.FINITE) and report.limit is not None:
        return _adapted_sentence(outcome)
    if report.status in _TROUBLE:
        happened, advice = _TROUBLE[report.status]
        remedies = [each.text for each in report.findings if each.code == "penalty_too_weak"]
        return " ".join([happened, covered.statement if covered.withdrawn else advice, *remedies]).strip()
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
    label = "Switch on restart" if safe.step == failed.step else f"Use restart at γL = {safe.step:g}"
    if first_step_of(safe) != first_step_of(failed):
        label += ", and γ₀ = γ"
    return {"label": label}


def verdict(outcome: Outcome, baseline: Outcome, notes: tuple[str, ...] = ()) -> Verdict:
    """What to say of a run, beside FB's. `notes` are about its data."""
    run, report = outcome.run, outcome.report
    assert report.guarantee is not None
    observed, window, restarted = report.observed_rate, report.fit_window, bool(report.rejection_share)
    ahead = report.forecast if report.predicted_rate is None else None
    count, seen, forecast = outcome.per_digit(outcome.rate), outcome.per_digit(observed), "forecast" if ahead else ""
    cards = [
        _card(
            "Predicted rate",
            report.predicted_text,
            f"forecast {rate_text(ahead.rate)}" if ahead else "of the restart rule" if restarted else "",
            _PREDICTED,
        ),
        _card(
            "Observed rate",
            report.observed_text,
            "over whole cycles" if restarted and observed else "",
            "Measured on the iterates alone.",
        ),
        _card("Iterations per digit", _count(count), forecast, _PER_DIGIT),
        _card(
            _faster_than(run.problem),
            _factor(count, baseline.per_digit(baseline.rate)),
            forecast,
            "The predicted iterations per digit without inertia, over this method's. Each is at its own limit.",
        ),
    ]
    if run.method.adapts:
        cards = [card | {"below": "no single rate"} for card in cards[:2]] + _work_cards(outcome, baseline)
    elif any(each.code == "parameters_not_reached" for each in report.findings):
        cards[0]["below"] = "at the schedule's limit"
    facts = [
        _status_card(outcome),
        *_proof_cards(run.method, report.guarantee),
        _card(
            "Identified at k",
            "–" if report.identified_at is None else str(report.identified_at),
            "" if outcome.dimension is None else f"dimension {outcome.dimension:,}",
            about="From then on, the manifold (its support, rank, groups, jumps or active bounds) stays the same.",
        ),
        _card(
            "Observed gain",
            _factor(seen, baseline.per_digit(baseline.report.observed_rate)),
            f"on k = {window[0]}…{window[1]}" if window else "",
            "How much faster than without inertia, by the observed rates.",
        ),
    ]
    if "trajectory" in run.problem.words.lower_charts:
        about = "The mean angle between successive late steps: 0° on a line."
        angle = "–" if report.turning_angle is None else angle_text(report.turning_angle)
        facts.insert(2, _card("Turning angle", angle, "observed", about))
    said = [*notes, report.guarantee.statement, *report.notes]
    has_both = math.isfinite(report.objective) and report.limit is not None and baseline.report.limit is not None
    if has_both and not same_point(report.limit, baseline.report.limit):
        said.append(
            f"FB ends at another point, with Φ = {baseline.report.objective:.6g} against {report.objective:.6g} here. "
            "Each is measured at its own limit."
        )
    return {
        "sentence": _sentence(outcome),
        "warn": report.limit is None if run.method.adapts else report.predicted_rate is None,
        "remedy": _remedy_button(outcome),
        "cards": cards,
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
            _card("Predicted rate", about + rate_text(rho) if rho else "…", where, _PREDICTED),
            _card("Observed rate", "…", waiting),
            _card("Iterations per digit", about + _count(count) if rho else "…", where, _PER_DIGIT),
            _card(_faster_than(problem), "…", waiting),
        ],
        "iteration": _iteration(method, problem),
        "facts": [
            _card("Status", "…", waiting),
            *_proof_cards(method, covered),
            _card("Identified at k", "…", waiting),
        ],
        "notes": [covered.statement],
    }

"""The numbers and sentences that sum up a run."""

from typing import Any

import streamlit as st

from mifb_core.display import rate_text
from mifb_core.problems.problem import Problem
from mifb_core.solver.method import Method
from mifb_core.solver.status import Status
from mifb_core.studies.outcome import Outcome
from mifb_core.theory.admissibility import admissibility
from mifb_core.theory.guarantee import Guarantee, guarantee
from mifb_core.theory.limit import same_point
from mifb_core.theory.roots import iterations_per_digit
from mifb_core.theory.spectrum import Spectrum
from pages.ui.text import PAPER, shown

Card = dict[str, Any]

_ENDINGS = {Status.FINITE: "Exact stop", Status.ZERO: "Zero limit", Status.BUDGET: "Unfinished"}
_PER_DIGIT = "The iterations in which the error shrinks tenfold near the limit: −1/log₁₀ ρ."
_PREDICTED = "ρ(M): the factor by which the error should shrink each step."


def objective(problem: Problem, variables: str = "x") -> None:
    terms = " + ".join(filter(None, (problem.loss.formula, problem.penalty.formula(variables))))
    st.container(key="objective").markdown(f"Minimise $\\Phi({variables}) = {terms}$ &emsp; :small[Method: {PAPER}]")


def _extrapolation(inertia: tuple[float, ...]) -> str:
    ks = ["k", *(f"k−{i + 1}" for i in range(len(inertia)))]
    terms = (
        f" {'−' if value < 0 else '+'} **{abs(value):.4g}**(x_{{{ks[i]}}} − x_{{{ks[i + 1]}}})"
        for i, value in enumerate(inertia)
        if value
    )
    return "x_{k}" + "".join(terms)


def _iteration(method: Method, problem: Problem) -> list[str]:
    """Algorithm 1 with the current numbers in place."""
    step, a, b = method.limit
    start, at = ("y_{k}", "y_{k}") if a == b else ("y_{a,k}", "y_{b,k}")
    lines = [f"{start} = {_extrapolation(a)}", *([] if a == b else [f"{at} = {_extrapolation(b)}"])]
    lines += [f"x_{{k+1}} = prox_{{γR}}({start} − γ∇F({at}))", f"γ = **{step:.4g}**/L = {step / problem.lipschitz:.4g}"]
    lines += ["L is an estimate"] if problem.estimates_lipschitz else []
    return lines if method.constant else [*lines, "for large k"]


def _card(label: str, value: str, below: str, about: str, lead: bool = False) -> Card:
    return {"label": label, "value": value, "below": below, "help": about, "lead": lead}


def _count(rate: float | None) -> str:
    if rate is None or not 0 < rate < 1:
        return "–"
    count = iterations_per_digit(rate)
    return f"{count:,.0f}" if 99.5 <= count < 1e7 else f"{count:.3g}"


def _factor(rate: float | None, slower: float | None) -> str:
    if not (rate and slower and rate < 1 and slower < 1):
        return "–"
    return f"{iterations_per_digit(slower) / iterations_per_digit(rate):.3g}×"


def _proof_cards(method: Method, covered: Guarantee) -> list[Card]:
    judged = admissibility(method)
    inside = {True: "inside (2.4)", False: "outside (2.4)", None: "(2.4) needs b = a"}[judged.empirical]
    about = (
        f"The paper's condition: its margin is {judged.margin:.4g}. (2.4) is a rule of thumb that guarantees nothing."
    )
    by = "for any F" if covered.certified else f"for {covered.problem_class.name}"
    margin = "" if covered.margin is None else f" The sharp test's margin is {covered.margin:.4g}."
    return [
        _card("Certified by (2.3)", "Yes" if judged.certified else "No", inside, about),
        _card("Guaranteed", "Yes" if covered.holds else "No", by, covered.statement + margin),
    ]


def verdict(outcome: Outcome, baseline: Outcome, notes: tuple[str, ...] = ()) -> dict[str, Any]:
    """The headline of a run, beside FB's. `notes` are about its data."""
    run, report = outcome.run, outcome.report
    assert report.guarantee is not None
    observed, window = report.observed_rate, report.fit_window
    ahead = report.forecast if report.predicted_rate is None else None
    flat = f"{report.flat_directions:,} flat left out" if report.flat_directions else ""
    cards = [
        _card(
            "Iterations per digit",
            _count(outcome.rate),
            "forecast" if ahead else f"observed {_count(observed)}",
            _PER_DIGIT,
            True,
        ),
        _card(
            "Faster than FB",
            _factor(outcome.rate, baseline.rate),
            "forecast" if ahead else f"observed {_factor(observed, baseline.report.observed_rate)}",
            "FB's iterations per digit over this method's, each at its own limit: predicted, and observed.",
            True,
        ),
        _card(
            "Predicted rate",
            rate_text(report.predicted_rate),
            f"forecast {rate_text(ahead.rate)}" if ahead else flat,
            _PREDICTED,
        ),
        _card(
            "Observed rate",
            rate_text(observed),
            f"k = {window[0]}…{window[1]}" if window else "",
            "Measured on the iterates alone.",
        ),
        *_proof_cards(run.method, report.guarantee),
        _card(
            "Identified at k",
            shown(report.identified_at),
            "",
            "From this iteration on, the manifold (its support, rank, groups, jumps or active bounds) stays the same.",
        ),
        _card(
            "Status",
            _ENDINGS.get(report.status, report.status.capitalize()),
            f"after {report.n_iter:,} steps",
            report.status.advice,
        ),
    ]
    said = [*notes, *report.notes]
    if (
        report.limit is not None
        and baseline.report.limit is not None
        and not same_point(report.limit, baseline.report.limit)
    ):
        said.append("FB ends at another point, so each is measured at its own limit.")
    warn = report.predicted_rate is None
    said = [*said, report.guarantee.statement] if warn else [report.guarantee.statement, *said]
    return {
        "iteration": _iteration(run.method, run.problem),
        "cards": cards,
        "notes": " ".join(said),
        "warn": warn,
    }


def prediction(method: Method, problem: Problem, found: Spectrum | None) -> dict[str, Any]:
    """The headline while a run would take too long: what is known without one."""
    covered, rho = guarantee(method, problem), found.radius if found else None
    about, waiting = "≈ " if found and not found.exact else "", "on release"
    cards = [
        _card("Iterations per digit", about + _count(rho), "at the last limit", _PER_DIGIT, True),
        _card("Faster than FB", "…", waiting, "", True),
        _card("Predicted rate", about + rate_text(rho), "at the last limit", _PREDICTED),
        _card("Observed rate", "…", waiting, ""),
        *_proof_cards(method, covered),
        _card("Identified at k", "…", waiting, ""),
        _card("Status", "…", waiting, ""),
    ]
    notes = "This run takes too long to follow the hand, so it comes on release. " + covered.statement
    return {"iteration": _iteration(method, problem), "cards": cards, "notes": notes, "warn": False}

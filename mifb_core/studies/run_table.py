"""The table that compares runs."""

from collections.abc import Sequence
from string import ascii_uppercase
from typing import Any

import numpy as np

from mifb_core.display import power_of_ten
from mifb_core.solver.method import Method
from mifb_core.solver.run import Run
from mifb_core.studies.outcome import Outcome, common_tolerance
from mifb_core.theory.reporting.report import Report


def inertia_text(method: Method) -> str:
    if method.learn:
        return f"{method.s} learnt weights"
    a, b = (", ".join(f"{value:.4g}" for value in values) for values in method.limit[1:])
    return f"a = b = {a}" if method.symmetric else f"a = {a}; b = {b}"


def _inertia_used(run: Run) -> str:
    """The rates of a run with phases belong to its last one."""
    methods = [run.phases[0].method, run.phases[-1].method] if run.phases else [run.method]
    return ", then ".join(dict.fromkeys(inertia_text(method) if method else "Newton" for method in methods))


def _status(report: Report) -> str:
    return report.instability.code if report.instability else str(report.status).replace("_", " ")


def limit_letters(outcomes: Sequence[Outcome]) -> list[str | None]:
    """The same letter for runs that end at the same point, and None for a run with no limit."""
    known: list[Outcome] = []
    letters: list[str | None] = []
    for outcome in outcomes:
        if outcome.report.limit is None:
            letters.append(None)
            continue
        index = next((i for i, other in enumerate(known) if outcome.ends_at(other.report)), len(known))
        if index == len(known):
            known.append(outcome)
        letters.append(ascii_uppercase[index])
    return letters


def comparison(outcomes: Sequence[Outcome]) -> dict[str, list[Any]]:
    tolerance = common_tolerance(*outcomes)
    reports = [each.counted_to(tolerance) for each in outcomes]
    columns: dict[str, list[Any]] = {
        "Run": [outcome.name for outcome in outcomes],
        "Predicted rate": [report.predicted_rate for report in reports],
        "Observed rate": [report.observed_rate for report in reports],
        "Guaranteed": ["yes" if report.guaranteed else "no" for report in reports],
        "Identified at": [report.identified_at for report in reports],
        f"Steps to {power_of_ten(tolerance)}": [report.work for report in reports],
        outcomes[0].run.problem.words.calls: [report.gradients for report in reports],
        "Final Φ": [report.objective for report in reports],
        "Limit": limit_letters(outcomes),
        "Status": [_status(report) for report in reports],
        outcomes[0].run.problem.words.step: [
            "searched" if each.run.method.search else each.run.method.step for each in outcomes
        ],
        "Inertia": [_inertia_used(outcome.run) for outcome in outcomes],
    }
    if not np.isfinite(columns["Final Φ"]).any():
        del columns["Final Φ"]
    return columns

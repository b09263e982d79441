"""The line that sums up a run."""

import streamlit as st

from mifb_core.solver.status import Status
from mifb_core.studies.outcome import Outcome
from mifb_core.theory.limit import same_point
from pages.ui.text import markdown_text, shown

_ENDINGS = {Status.FINITE: "Exact stop", Status.ZERO: "Zero limit", Status.BUDGET: "Unfinished"}


def verdict(outcome: Outcome, baseline: Outcome | None = None) -> None:
    report = outcome.report
    judged, window = report.admissibility, report.fit_window
    fitted = f" Fitted on k = {window[0]} to {window[1]}." if window else ""
    entries = (
        (
            "Certified by (2.3)",
            "Yes" if judged.certified else "No",
            f"Convergence is proved if the margin is positive. It is {judged.margin:.4g}.",
        ),
        (
            "Inside (2.4)",
            {True: "Yes", False: "No", None: "a ≠ b"}[judged.empirical],
            f"A rule of thumb for b = a, with no guarantee: 0 < Σaᵢ < {judged.empirical_bound:.4g}.",
        ),
        (
            "Predicted rate",
            shown(report.predicted_rate, ".5f"),
            "ρ(M): the factor by which the error should shrink each step.",
        ),
        ("Observed rate", shown(report.observed_rate, ".5f"), f"Measured on the iterates alone.{fitted}"),
        ("Identified at k", shown(report.identified_at), "From this iteration on, the support and rank stay the same."),
        (
            f"After {report.n_iter:,} steps",
            _ENDINGS.get(report.status, report.status.capitalize()),
            report.status.advice,
        ),
    )
    with st.container(key="verdict", gap="xsmall"):
        with st.container(horizontal=True, horizontal_alignment="distribute"):
            for label, value, about in entries:
                st.metric(label, value, help=about, width=150)
        notes = list(report.notes)
        limits = (report.limit, baseline.report.limit if baseline else None)
        if all(limit is not None for limit in limits) and not same_point(*limits):
            notes.append("FB ends at another point, so each curve is measured to its own limit.")
        if notes:
            (st.caption if report.predicted_rate else st.warning)(markdown_text(" ".join(notes)))

"""The sections of Local rate that explain a run, and the buttons that lead there from Explore."""

from collections.abc import Container
from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st

from mifb_core.exports.tables import to_csv
from mifb_core.figures.adapted import adapted_charts
from mifb_core.figures.explanations import Explanation, Subject, explanation
from mifb_core.figures.modes import response_figure
from mifb_core.figures.theme import Chart
from mifb_core.studies.gain import gain_sentence
from mifb_core.studies.rate_map import local_model
from mifb_core.theory.reporting.agreement import curve_finding
from pages.ui.panels.share import Exports
from pages.ui.runtime import state
from pages.ui.runtime.runs import Runs
from pages.ui.runtime.session import session
from pages.ui.runtime.text import markdown_text
from pages.ui.runtime.widgets import button
from pages.ui.runtime.work import cached, monitor

_CHARTS = {
    "modes": ("modes", "direction"),
    "response": ("response",),
    "trajectory": ("trajectory",),
    "margins": ("margins",),
}
_HOW_TO_READ = {
    "modes": "A mode is a direction on the manifold, and h is γ times the curvature of Φ along it. For a fixed-point "
    "iteration, h is γ(1 − λ), with λ an eigenvalue of its Jacobian. Point at a curve, or at an eigenvalue, to pick "
    "out the other.",
    "direction": "If the columns were standardised, the entries are those of the standardised coefficients.",
    "response": "ρ(h) is the rate that this inertia gives a mode h. The worst of the problem's modes sets the rate. "
    "Inertia changes ρ(h), and the step γ moves the modes.",
    "trajectory": "Each dot is an iterate, seen from the limit, at a distance that is logarithmic. The observed angle "
    "is the mean between successive late steps, and the predicted one is that of M's largest eigenvalue.",
    "margins": "Each iterate is the prox of a forward point, which keeps what lies beyond its threshold. "
    "Identification is the last crossing. The curves are of those that changed last, or stay nearest.",
}
_QUESTIONS = {
    "convergence": ("Why this curve?", "modes"),
    "eigenvalues": ("Why this rate?", "response"),
    "manifold": ("Why this k?", "margins"),
    "steps_found": ("Why faster?", "spectrum"),
    "weights_learnt": ("Why faster?", "spectrum"),
}


_FOR_ANY_METHOD = ("spectrum", "margins", "tune")


def sections_of(runs: Runs) -> list[str]:
    """Those that apply. The others need one M, which a run that chooses its own parameters does not have."""
    adapts = runs.method.search or runs.method.learn
    return [name for name in runs.instance.problem.words.sections if not adapts or name in _FOR_ANY_METHOD]


def explained(runs: Runs, name: str, stacked: bool) -> Explanation:
    def compute() -> Explanation:
        progress = monitor("Going over the run", max(runs.current.run.n_iter, 1))
        found = explanation(name, Subject(runs.current, runs.instance.solution, stacked, monitor=progress))
        if name == "response" and not found.columns and (local := local_model(runs.baseline, runs.method.step)):
            chart = response_figure(local, runs.current.run.method)
            return replace(
                found, chart=chart, sentence="This run has no limit of its own, so these are the plain run's modes."
            )
        return found

    return (
        compute() if runs.in_drag else cached(("explained", name, stacked, runs.key, runs.method), compute, runs.heavy)
    )


def explaining_charts(runs: Runs, section: str, stacked: bool) -> dict[str, Chart]:
    """Those that follow a drag."""
    return {section: explained(runs, section, stacked).chart} if section in _CHARTS else {}


def explaining_section(section: str, exports: Exports, runs: Runs) -> None:
    for name in _CHARTS[section][: 1 if exports.large else None]:
        found = explained(runs, name, exports.narrow)
        with st.container(key=f"sentence_{name}"):
            st.markdown(markdown_text(found.sentence))
        exports.chart(name, found.chart, above=200)
        if found.columns and not exports.large:
            st.caption(_HOW_TO_READ[name])
            exports.offer(f"{name.capitalize()} (CSV)", f"{name}.csv", partial(to_csv, found.columns))


def adapted_section(exports: Exports, runs: Runs) -> None:
    """In the place of the spectrum, which a run that tunes itself does not have."""
    with st.container(key="sentence_gain"):
        st.markdown(markdown_text(gain_sentence(runs.method, runs.outcome)))
    charts = list(adapted_charts(runs.current, 360).items())[: 2 if exports.large else None]
    for column, (name, chart) in zip(st.columns(len(charts)), charts, strict=True):
        with column:
            exports.chart(name, chart, above=200)
    if not exports.large and "chebyshev_bound" in dict(charts):
        st.caption(
            "The dashed line is the best that constant γ, a and b can do, if all modes between the smallest and the "
            "largest occur. A run that chooses its own parameters is not bound by it, and may be faster or slower."
        )
        curve_caption(runs)


def curve_caption(runs: Runs) -> None:
    if (curve := runs.current.report.curve) and curve.holds is not None:
        about = (
            "It is the linearised iteration, with the run's parameters and rejections, and none of its later iterates."
        )
        st.caption(markdown_text(f"{curve_finding(curve).text} {about}"))


def _open(page: str, **view: Any) -> None:
    state.change("view", **view)
    session().next_page = page


def ellipsoid_button() -> None:
    view = {"regions": "guarantees", "x_axis": "a0", "y_axis": "b0", "zoom": True}
    about = "The paper's condition in the plane of a₀ and b₀, on the page Regions."
    button("Ellipsoid", "why_guarantee", partial(_open, "regions", **view), about, undoable=False)


def why_button(chart: str, sections: Container[str]) -> None:
    """It lies over the chart's corner, and so takes no room."""
    if chart in _QUESTIONS and _QUESTIONS[chart][1] in sections:
        label, section = _QUESTIONS[chart]
        button(
            label,
            f"why_{chart}",
            partial(_open, "local_rate", section=section),
            "Explained on the page Local rate.",
            undoable=False,
        )

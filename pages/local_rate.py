"""The eigenvalues behind the rate, and the inertia that makes them smallest."""

from collections.abc import Callable
from functools import partial

import numpy as np
import streamlit as st

from mifb_core.checks import InputError
from mifb_core.experiments.slices import Slice, axis_labels, axis_range
from mifb_core.figures.adapted import adapted_charts
from mifb_core.figures.convergence import convergence, with_slopes
from mifb_core.figures.eigenvalues import locus_figure, spectrum_figure
from mifb_core.figures.modes import response_figure
from mifb_core.solver.method import Method
from mifb_core.studies.locus import locus
from mifb_core.studies.rate_map import local_model
from mifb_core.theory.local.assumptions import Check
from mifb_core.theory.local.spectrum import Spectrum, spectrum
from pages.ui.panels.best_inertia import best_inertia
from pages.ui.panels.controls import sidebar
from pages.ui.panels.explaining import (
    adapted_section,
    curve_caption,
    explaining_charts,
    explaining_section,
    sections_of,
)
from pages.ui.panels.layout import page
from pages.ui.panels.run_page import LAST_LIMIT, Charts, show_run
from pages.ui.panels.share import Exports
from pages.ui.panels.two_phase_runs import two_phase_runs
from pages.ui.runtime import state
from pages.ui.runtime.runs import Runs
from pages.ui.runtime.text import markdown_text, table
from pages.ui.runtime.widgets import choice, folded, setting
from pages.ui.runtime.work import cached, monitor


def spectrum_charts(runs: Runs, drop_q: bool, stacked: bool) -> Charts:
    anchor, (step, a, b) = runs.anchor, runs.current.run.method.limit
    own, local = anchor is runs.current, anchor.report.linearisation
    if runs.current.run.is_capped:
        raise InputError("The online rule still caps the inertia at the end, so no one M describes this run.")
    found = anchor.report.spectrum if own else runs.spectrum_at(anchor)
    if found is None or local is None:
        raise InputError(
            "The limit without inertia is no fixed point at this step either, so there is no M. Try a smaller step."
        )
    report, title = anchor.report, "Eigenvalues of M"
    is_rate = runs.current.report.rate_is_rho and (own or bool(runs.current.report.forecast))
    slopes = {"ρ(M)" if is_rate else "the restart rule": report.predicted_rate} if report.predicted_rate else {}
    if drop_q and is_rate and local.tangent.is_known and not local.zero_q:
        found, title = (
            spectrum(local.at_step(step).without_curvature(), a, b),
            "Eigenvalues of M, with curvature ignored",
        )
        slopes["curvature ignored"] = found.radius
    where = "" if own else "not at this run's limit"
    measured = own and anchor.report.errors is not None
    return {
        "spectrum": spectrum_figure(found, title, True, stacked, 420, where, is_rate),
        "predicted_and_observed": with_slopes(anchor, slopes, 400)
        if measured and "curvature ignored" in slopes
        else convergence([runs.current], height=400, in_place=True),
    }


def _holds(check: Check) -> str:
    if check.holds is False:
        return "NO" if check.needed else "no (not needed)"
    return "yes" if check.holds else "unknown"


def spectrum_and_assumptions(exports: Exports, runs: Runs, drawn: Charts) -> None:
    exports.chart("spectrum", drawn["spectrum"])
    if exports.large:
        return
    with (
        box := folded(
            "Does the run follow the prediction, and do its assumptions hold?",
            "assumptions_box",
            state.current().view.drop_curvature,
        )
    ):
        if box.open:
            assumptions(exports, runs, drawn)


def assumptions(exports: Exports, runs: Runs, drawn: Charts) -> None:
    anchor, local = runs.anchor, runs.anchor.report.linearisation
    assert local is not None
    if local.tangent.is_known:
        setting("view", "drop_curvature", disabled=local.zero_q)
        zero = " Neither it nor the penalty curves here." if local.zero_q else ""
        st.caption(f"M acts on the {local.dim:,} directions of the manifold at {runs.anchor_name}.{zero}")
    else:
        st.caption(f"M is built on the Jacobian of the step, in {local.dim:,} unknowns, at {runs.anchor_name}.")
    left, right = st.columns([1, 1.2])
    with left:
        exports.chart("predicted_and_observed", drawn["predicted_and_observed"])
        curve_caption(runs)
    with right:
        checks = anchor.report.checks.values()
        table(
            {
                "Assumption": [check.measure for check in checks],
                "Holds": [_holds(check) for check in checks],
                "Value": [None if check.value is None else f"{check.value:.3g}" for check in checks],
                "In the paper": [check.name for check in checks],
            }
        )


def root_locus(exports: Exports, runs: Runs) -> None:
    method, anchor, symbol = runs.current.run.method, runs.anchor, runs.instance.problem.words.step
    with st.container(horizontal=True, vertical_alignment="bottom"):
        line = Slice(method, (setting("view", "locus", options=axis_labels(method.s, symbol), width=130),), symbol)
        whole = setting("view", "whole_disc")
    large = runs.heavy or not runs.instance.problem.penalty.batches
    values = np.linspace(*axis_range(line.axes[0]), 21 if large else 61).round(3)
    progress = monitor("Running each value", len(values))
    key = "locus", runs.anchor_key, method.limit, line.signature
    path = cached(key, lambda: locus(anchor, line, values, 150 if large else 400, progress), runs.heavy)
    exports.chart("root_locus", locus_figure(path, not whole, narrow))
    st.caption(
        "Drag the scrubber. Colour shows the mode h, and grey the locus. Each curve is a real run that starts "
        f"next to {runs.anchor_name}. Of many modes, an even selection and the dominant one are drawn."
    )


SECTIONS: dict[str, Callable[[Exports, Runs], None]] = {
    "locus": root_locus,
    "tune": best_inertia,
    "two_phase": two_phase_runs,
}
SECTIONS |= {name: partial(explaining_section, name) for name in ("modes", "response", "trajectory", "margins")}

QUESTIONS = {
    "Why this rate?": ("spectrum", "response", "locus"),
    "Why this curve?": ("modes", "trajectory"),
    "When does the support settle?": ("margins",),
    "Which inertia is best?": ("tune", "two_phase"),
}


def questions(section: str, sections: list[str], narrow: bool) -> list[str]:
    """Draw the tabs. Returns the views that answer the open one's question."""
    views = {question: [name for name in names if name in sections] for question, names in QUESTIONS.items()}
    tabs = {names[0]: question for question, names in views.items() if names}
    shown = next(names for names in views.values() if section in names)
    kind, chosen = "select" if narrow else "buttons", lambda name: state.change("view", section=name)
    choice(kind, "question", "Question", tabs, chosen, shown[0], labelled=False)
    return shown


with page("Local rate", presentable=True) as exports:
    runs, view, narrow = sidebar(exports), state.current().view, exports.narrow
    sections = sections_of(runs)
    view = view if view.section in sections else view.changed(section=sections[0])
    adapts = runs.method.search or runs.method.learn

    def charts(moved: Runs) -> Charts:
        if view.section != "spectrum":
            return explaining_charts(moved, view.section, narrow)
        if adapts:
            return adapted_charts(moved.current, 360)
        try:
            return spectrum_charts(moved, view.drop_curvature, narrow)
        except InputError:
            return {}

    def predicted(method: Method, found: Spectrum | None) -> Charts:
        if view.section == "response":
            local = local_model(runs.anchor, method.step) if found and found.exact else None
            return {"response": response_figure(local, method)} if local else {}
        plain = method.constant and not (method.restart or view.drop_curvature)
        return {"spectrum": spectrum_figure(found, where=LAST_LIMIT)} if found and plain else {}

    views = [] if exports.large else questions(view.section, sections, narrow)
    details = show_run(exports, runs, charts, predicted)
    try:
        if adapts and view.section == "spectrum":
            adapted_section(exports, runs)
        elif view.section == "spectrum":
            spectrum_and_assumptions(exports, runs, spectrum_charts(runs, view.drop_curvature, narrow))
        else:
            SECTIONS[view.section](exports, runs)
    except InputError as error:
        st.error(markdown_text(str(error)))
    if views[1:]:
        setting("view", "section", "buttons", views)
    details()

"""One run: is it certified, how does it converge, and why."""

import plotly.graph_objects as go
import streamlit as st

import pages.ui.preload  # noqa: F401
from mifb_core.checks import Array
from mifb_core.figures import run_details
from mifb_core.figures.convergence import convergence
from mifb_core.figures.eigenvalues import spectrum_figure
from mifb_core.figures.guarantees import guarantee_figure
from mifb_core.figures.theme import message
from mifb_core.theory.descent import subgradient_norms
from pages.ui import state
from pages.ui.controls import sidebar
from pages.ui.frame import page
from pages.ui.runs import Runs
from pages.ui.verdict import verdict
from pages.ui.widgets import setting
from pages.ui.work import cached


def eigenvalues(runs: Runs) -> go.Figure:
    if found := runs.current.report.spectrum:
        return spectrum_figure(found)
    if found := runs.spectrum_at(runs.baseline):
        return spectrum_figure(found, "Eigenvalues of M at FB's limit")
    return message("Eigenvalues of M", "M is built on the manifold of a limit,<br>and this run gives none.")


def subgradient(runs: Runs) -> Array:
    with st.spinner("Computing the subgradients"):
        return cached(("lemma", runs.key, runs.method), lambda: subgradient_norms(runs.current.run)[0], runs.heavy)


with page("Multi-step inertial forward–backward") as exports:
    runs = sidebar()
    top = st.container()
    slots = [column for _ in range(3) for column in st.columns([1.25, 1])]
    # This one needs no run, so the browser can draw it while the run is computed.
    with slots[1]:
        exports.chart("guarantee", guarantee_figure(runs.method.build()))
    outcome, baseline = runs.current, runs.baseline
    with top:
        verdict(outcome, baseline)
    with slots[0]:
        exports.chart("convergence", convergence([outcome] if outcome.name == "FB" else [baseline, outcome]))
    with slots[2]:
        exports.chart("eigenvalues", eigenvalues(runs))
    with slots[3]:
        exports.chart("manifold", run_details.manifold(outcome))
    with slots[4]:
        norms = subgradient(runs) if state.current().view.lemma else None
        exports.chart("energies", run_details.energies(outcome, norms))
        setting("view", "lemma")
    with slots[5]:
        exports.chart("solution", run_details.solution(runs.instance, outcome))
    exports.offer_run(runs)
    # The export menu opens on its first figure, which should be the page's first.
    exports.figures = {"convergence": exports.figures["convergence"]} | exports.figures

"""What can be done about a run that is merely slow."""

import math
from functools import partial

import streamlit as st

from mifb_core.solver.status import Status
from mifb_core.strategies.continuation import LONGEST_RUN, tuned_finish
from pages.ui import state
from pages.ui.runs import Runs
from pages.ui.share import Exports
from pages.ui.work import cached


def _stop(runs: Runs) -> None:
    st.session_state.pop("going_on", None)
    state.change("method", max_iter=runs.reached)


def _go_on(budget: int) -> None:
    st.session_state["going_on"] = budget
    state.change("method", max_iter=budget)


def stop_button(exports: Exports, runs: Runs) -> None:
    """Shown while "Go on" is at work. A click interrupts the page, and keeps the run as far as it has come."""
    if st.session_state.get("going_on") == runs.method.max_iter:
        slot = exports.actions.empty()
        slot.button("Cancel", on_click=_stop, args=(runs,), help="The run is kept as far as it has come.")
        _ = runs.current, runs.baseline
        slot.empty()
    st.session_state.pop("going_on", None)


def slow_run_offers(exports: Exports, runs: Runs) -> None:
    report, forecast = runs.current.report, runs.current.report.forecast
    if report.status is not Status.BUDGET:
        return
    wanted = report.n_iter + (math.ceil(1.5 * forecast.iterations) + 100 if forecast else max(report.n_iter, 1000))
    if report.n_iter < (budget := min(wanted, LONGEST_RUN)):
        about = f"Continue this run, up to iteration {budget:,}."
        exports.actions.button("Go on", type="primary", on_click=_go_on, args=(budget,), help=about)
    if forecast and (finish := cached(("finish", runs.key, runs.method), lambda: tuned_finish(forecast))):
        tuned, iterations = finish
        about = (
            f"From here, a = b = {tuned.method.a[0]:.6g} needs about {iterations:,} iterations in place of "
            f"{forecast.iterations:,}. Restart is switched on, which makes that safe."
        )
        label = f"Tune: save {float(f'{forecast.iterations - iterations:.2g}'):,.0f} steps"
        budget = min(max(runs.method.max_iter, report.n_iter + 3 * iterations), LONGEST_RUN)
        exports.actions.button(label, help=about, on_click=partial(state.go_to_best, tuned.method, max_iter=budget))

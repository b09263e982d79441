"""What can be done about a run that is merely slow."""

from functools import partial

import streamlit as st

from mifb_core.experiments.offers import offers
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
    run, report = runs.current.run, runs.current.report
    for offer in cached(("offers", runs.key, runs.method), lambda: list(offers(run, report))):
        if offer.kind == "go_on":
            about = f"Continue this run, up to iteration {offer.budget:,}."
            exports.actions.button("Go on", type="primary", on_click=_go_on, args=(offer.budget,), help=about)
        elif offer.kind == "tune":
            about = (
                f"From here, a = b = {offer.method.a[0]:.6g} needs about {offer.iterations:,} iterations in place of "
                f"{offer.iterations + offer.saves:,}. Restart is switched on, which makes that safe."
            )
            label = f"Tune: save {float(f'{offer.saves:.2g}'):,.0f} steps"
            budget = offer.applied_to(runs.method).max_iter
            exports.actions.button(label, help=about, on_click=partial(state.go_to_best, offer.method, max_iter=budget))

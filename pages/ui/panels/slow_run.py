"""What can be done about a run that is merely slow."""

from functools import partial

from mifb_core.experiments.offers import offers
from pages.ui.panels import shortcuts
from pages.ui.panels.share import Exports
from pages.ui.runtime import state
from pages.ui.runtime.runs import Runs
from pages.ui.runtime.session import session
from pages.ui.runtime.widgets import button
from pages.ui.runtime.work import cached


def _stop(runs: Runs) -> None:
    session().going_on = 0
    state.change("method", max_iter=runs.reached)


def _go_on(budget: int) -> None:
    session().going_on = budget
    state.change("method", max_iter=budget)


def stop_button(exports: Exports, runs: Runs) -> None:
    """Shown while "Go on" is at work. A click interrupts the page, and keeps the run as far as it has come."""
    if session().going_on == runs.method.max_iter:
        with (slot := exports.actions.empty()):
            button("Cancel", "cancel", partial(_stop, runs), "The run is kept as far as it has come.", undoable=False)
        _ = runs.current, runs.baseline
        slot.empty()
    session().going_on = 0


def slow_run_offers(exports: Exports, runs: Runs) -> None:
    run, report = runs.current.run, runs.current.report
    for offer in cached(("offers", runs.key, runs.method), lambda: list(offers(run, report))):
        with exports.actions:
            if offer.kind == "go_on":
                about = f"Continue this run, up to iteration {offer.budget:,}."
                button("Go on", "go_on", partial(_go_on, offer.budget), about, primary=True)
            elif offer.kind == "tune":
                about = (
                    f"From here, a = b = {offer.method.a[0]:.6g} needs about {offer.iterations:,} iterations in place "
                    f"of {offer.iterations + offer.saves:,}. It is tried from your start, with restart on."
                )
                label = f"Tune: save {float(f'{offer.saves:.2g}'):,.0f} steps"
                shortcuts.button(label, "tune", partial(shortcuts.take, offer.applied_to(runs.method)), about)

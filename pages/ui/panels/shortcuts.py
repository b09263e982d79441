"""The buttons that lead to a best value, or mend a run. Each tries its choice from the user's start."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from mifb_core.checks import InputError
from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.slices import Slice
from mifb_core.problems.base import AnyProblem
from mifb_core.solver.method import Method
from mifb_core.studies.outcome import Outcome
from mifb_core.studies.shortcut import shortcut, switched
from mifb_core.studies.tracks import track
from mifb_core.theory.guarantees.classes import class_of
from pages.ui.runtime import events, state, widgets
from pages.ui.runtime.runs import Runs
from pages.ui.runtime.session import Notice, session

RunOf = Callable[[Experiment], Outcome]


def current_run(experiment: Experiment) -> Outcome:
    return Runs.of(experiment).current


def button(label: str, key: str, pressed: Callable[[], None], about: str, **look: Any) -> None:
    """A shortcut may be refused, and then leaves nothing for Back to undo."""
    widgets.button(label, key, pressed, about, undoable="if changed", **look)


def take(wanted: MethodSpec, run_of: RunOf = current_run) -> None:
    now = state.current()
    found = shortcut(now.method, wanted, lambda spec: run_of(replace(now, method=spec)))
    if found.is_better:
        state.set_method(found.method)
        session().shortcut = Notice(found.said, state.current())
    else:
        state.notify(found.said, offer=found.method)


def apply(method: Method) -> None:
    """For a method that is wanted for what is proved of it, however fast it is from this start."""
    now = state.current().method
    state.set_method(wanted := now.following(method))
    session().shortcut = Notice(switched(now, wanted).strip(), state.current())


def go_to_best(method: Method, problem: AnyProblem) -> None:
    """The fastest inertia near a limit may fail from afar, so restart comes with it, where Φ makes that a guarantee."""
    take(state.current().method.following(replace(method, restart=class_of(problem).restart_is_safe)))


def listen(anchor_of: RunOf, run_of: RunOf = current_run) -> None:
    """Answer the marks under the sliders, which are the best at the anchor's limit, and the headline's remedy."""

    def best(name: str) -> None:
        spec, anchor = state.current().method, anchor_of(state.current())
        line, within = Slice(spec.build(), (name,)), class_of(anchor.run.problem)
        if (value := track(line, within, anchor if anchor.report.spectrum else None).best) is None:
            raise InputError("This slider no longer has a best value.")
        take(replace(spec.moved({name: value}), restart=spec.restart or within.restart_is_safe), run_of)

    def remedy(_: None) -> None:
        if offer := run_of(state.current()).remedy:
            take(offer.applied_to(state.current().method), run_of)

    events.on("best", best)
    events.on("remedy", remedy)

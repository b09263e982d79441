"""One visitor's experiment. It is the only state: widgets and the address bar mirror it."""

from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import streamlit as st

from mifb_core.checks import InputError
from mifb_core.experiments.experiment import FIRST_VIEW, Experiment
from mifb_core.experiments.problem_spec import ProblemSpec
from mifb_core.files.links import NO_DATA, link_query, read_link
from mifb_core.solver.method import Method
from mifb_core.studies.outcome import Outcome
from mifb_core.studies.rate_map import trusted_step
from pages.ui import own_code
from pages.ui.work import OutOfTime

_TRIAL_SECONDS = 5.0


def _query() -> dict[str, list[str]]:
    return {key: st.query_params.get_all(key) for key in st.query_params}


def begin() -> None:
    """Read the address on a first visit. Later, take up an edit of the user's problem file."""
    if "experiment" not in st.session_state:
        query, own = _query(), own_code.fresh()
        experiment, notices = read_link(query, None, own)
        store(experiment if query else replace(experiment, method=FIRST_VIEW.method))
    elif (own := current().own) and own_code.is_outdated(own):
        experiment, notices = read_link(link_query(current()), current().data, own_code.fresh())
        store(replace(experiment, pins=current().pins))
    else:
        return
    _report(notices)


def _report(notices: list[str]) -> None:
    """That uploaded data is missing stays on screen, since the numbers are then those of another problem."""
    if lost := [notice for notice in notices if NO_DATA in notice]:
        st.session_state["lost"] = " ".join(notice.replace(NO_DATA, "").strip() for notice in lost)
    if others := [notice for notice in notices if notice not in lost]:
        notify("Parts of this link could not be used. " + " ".join(others[:12]))


def current() -> Experiment:
    if "experiment" not in st.session_state:
        begin()
    return st.session_state["experiment"]


def go_back_to(query: str, lost: bool) -> None:
    """The settings of an earlier address. Pins stay as they are, unless the session that held them is `lost`."""
    if query:
        experiment, notices = read_link(query, current().data, current().own)
        store(experiment if lost else replace(experiment, pins=current().pins))
        _report(notices if lost else [])


def store(experiment: Experiment) -> None:
    st.session_state["experiment"] = experiment


def notify(text: str, success: bool = False) -> None:
    """Show `text` at the top of the page until the experiment next changes."""
    st.session_state["notice"] = text, success, current()


def change(part: str, **values: Any) -> None:
    """Change settings of one part. If they do not fit together, say why and keep the old ones."""
    try:
        store(replace(current(), **{part: getattr(current(), part).changed(**values)}))
    except InputError as error:
        notify(f"{error} The setting was not changed.")


def set_method(method: Method) -> None:
    """Move the sliders to this method, at full precision."""
    try:
        store(replace(current(), method=current().method.following(method)))
    except InputError as error:
        notify(f"{error} The sliders were not moved.")


class Shortcut(NamedTuple):
    """Where a shortcut led, what the page says of that, and the run whose limit it was meant for."""

    experiment: Experiment
    said: list[str]
    anchor: Outcome | None


def set_anchor(anchor: Outcome) -> None:
    """The best values on this page are those at this run's limit."""
    st.session_state["anchor"] = anchor


def take_shortcut(experiment: Experiment) -> None:
    """Go to values that were offered as the best, or as a remedy. A longer step is tried first."""
    anchor, method, before = st.session_state.get("anchor"), experiment.method, current().method
    said = ["Restart is now on."] * (not before.restart)
    with suppress(OutOfTime), own_code.guarded(_TRIAL_SECONDS):
        if anchor and method.step > before.step and (step := trusted_step(anchor, method.build())) < method.step:
            said.append(f"From this start γL = {method.step:.3g} would be slow, so it is {step:.3g}.")
            experiment = replace(experiment, method=replace(method, step=step))
    st.session_state["shortcut"] = Shortcut(experiment, said, anchor)
    store(experiment)


def go_to_best(method: Method, **more: Any) -> None:
    """The fastest inertia near a limit may fail from afar, so restart comes with it."""
    try:
        spec = replace(current().method.following(replace(method, restart=True)), **more)
        take_shortcut(replace(current(), method=spec))
    except InputError as error:
        notify(f"{error} The sliders were not moved.")


def choose_preset(preset: str) -> None:
    """Each problem remembers its own settings."""
    remembered = st.session_state.setdefault("problems", {})
    remembered[current().problem.preset] = current().problem
    store(replace(current(), problem=remembered.get(preset) or ProblemSpec.of(preset)))


def reset(opening: Experiment) -> None:
    """Pins, uploaded data and the open lesson stay."""
    now = current()
    view = replace(opening.view, lesson=now.view.lesson, lesson_x=None, lesson_y=None)
    view = opening.view if opening.view.lesson == now.view.lesson else view
    store(replace(now, problem=opening.problem, method=opening.method, plane=opening.plane, view=view))

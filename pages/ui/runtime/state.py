"""One visitor's experiment. It is the only state: the controls and the address bar show it."""

from dataclasses import replace
from typing import Any

import streamlit as st

from mifb_core.checks import InputError
from mifb_core.experiments.experiment import FIRST_VIEW, MAX_PINS, Experiment, words_of
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.problem_spec import ProblemSpec
from mifb_core.storage.links import NO_DATA, Opened, link_query, open_link, pin_query, sorted_pins
from pages.ui.runtime import own_code
from pages.ui.runtime.session import Notice, Session, session


def begin(page: str) -> None:
    """Read the address on a first visit. Later, take up an edit of the user's problem file."""
    if "session" not in st.session_state:
        query = {key: st.query_params.get_all(key) for key in st.query_params}
        opened = open_link(query, (), own_code.fresh())
        is_chosen = query or opened.experiment.method != MethodSpec()
        first = opened.experiment if is_chosen else replace(opened.experiment, method=FIRST_VIEW.method)
        st.session_state["session"] = Session(first, linked_page=page if query else "")
        _take(opened._replace(experiment=first))
    elif (own := current().own) and own_code.is_outdated(own):
        session().problems.pop(current().problem.preset, None)
        _take(open_link(address(), current().datasets, own_code.fresh()))


def _take(opened: Opened) -> None:
    """That uploaded data is missing stays on screen, since the numbers are then those of another problem."""
    session().experiment, session().waiting_pins = opened.experiment, opened.waiting
    if lost := [notice for notice in opened.notices if NO_DATA in notice]:
        session().lost = " ".join(notice.replace(NO_DATA, "").strip() for notice in lost)
    if others := [notice for notice in opened.notices if notice not in lost]:
        notify("Parts of this link could not be used. " + " ".join(others[:12]))


def current() -> Experiment:
    return session().experiment


def address() -> str:
    return link_query(current(), session().waiting_pins)


def go_back_to(query: str) -> None:
    """The settings of an earlier address. Pins stay as they are."""
    if query:
        earlier = open_link(query, current().datasets, current().own).experiment
        store(replace(earlier, pins=current().pins))


def restore(query: str) -> None:
    """All that a session had before the server was restarted."""
    _take(open_link(query, (), current().own))


def store(experiment: Experiment) -> None:
    """New data brings back the pins that waited for it."""
    found = session()
    if found.waiting_pins and experiment.datasets != found.experiment.datasets:
        queries = [pin.query for pin in found.waiting_pins]
        experiment, found.waiting_pins = sorted_pins(experiment, queries, experiment.datasets, [])
    found.experiment = experiment


def open_file(opened: Experiment) -> list[str]:
    """Take up a saved experiment beside the present pins. Returns what there is to say of that."""
    present = [pin for pin in current().pins if pin_query(pin) not in map(pin_query, opened.pins)]
    if len(present) + len(opened.pins) > MAX_PINS:
        both = f"Its {len(opened.pins)} pinned runs and your {len(present)}"
        raise InputError(f"{both} would be more than {MAX_PINS}. Remove some first.")
    said = [f"Your {len(present)} pinned run(s) are kept."] if present else []
    pins, waiting = [], list(session().waiting_pins)
    for pin in opened.pins:
        # One that no longer fits its problem file is set aside, as in a link.
        aside = pin.problem.about.from_code and sorted_pins(replace(opened, pins=()), [pin_query(pin)], (), said)[1]
        pins += [] if aside else [pin]
        waiting += [each for each in aside or () if each not in waiting]
    session().waiting_pins = tuple(waiting)
    store(replace(opened, pins=(*pins, *present)))
    return said


def notify(text: str, success: bool = False, offer: MethodSpec | None = None) -> None:
    """Show `text` until the experiment next changes."""
    session().notice = Notice(text, current(), success, offer)


def change(part: str, **values: Any) -> None:
    """Change settings of one part. If they do not fit together, this raises an `InputError`."""
    store(replace(current(), **{part: getattr(current(), part).changed(**values)}))


def set_method(method: MethodSpec) -> None:
    store(replace(current(), method=method))


def choose_preset(preset: str) -> None:
    """Each problem remembers its own settings. The sliders stay, unless γ comes to mean something else."""
    remembered = session().problems
    remembered[current().problem.preset] = current().problem
    now, problem = current(), remembered.get(preset) or ProblemSpec.of(preset)
    before, after = (words_of(each, now.own) for each in (now.problem, problem))
    method = now.method if before is after else FIRST_VIEW.method.changed(**after.opening)
    store(replace(now, problem=problem, method=method))


def reset() -> None:
    """To the settings that Present began with. Pins, uploaded data and the open lesson stay."""
    now, opening = current(), session().presented or current()
    view = replace(opening.view, lesson=now.view.lesson, lesson_x=None, lesson_y=None)
    view = opening.view if opening.view.lesson == now.view.lesson else view
    store(replace(now, problem=opening.problem, method=opening.method, plane=opening.plane, view=view))

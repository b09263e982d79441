"""Pinning runs, and the list of pinned ones."""

from dataclasses import replace
from functools import partial

import streamlit as st

from mifb_core.checks import InputError
from mifb_core.experiments.experiment import MAX_NAME, MAX_PINS, Pin
from mifb_core.storage.links import pin_query
from mifb_core.studies.outcome import method_name
from mifb_core.studies.run_table import inertia_text
from pages.ui.runtime import state
from pages.ui.runtime.runs import Runs
from pages.ui.runtime.session import session
from pages.ui.runtime.text import markdown_text
from pages.ui.runtime.widgets import button, control


def _pin() -> None:
    experiment = state.current()
    if len(experiment.pins) + len(session().waiting_pins) >= MAX_PINS:
        raise InputError(f"At most {MAX_PINS} runs can be pinned. Remove one on the Compare page first.")
    method, runs = experiment.method.build(), Runs.of(experiment)
    words = (runs.problem_at_hand or runs.problem.about).words
    name = f"{method_name(method, words)}, {words.step} = {method.step:g}, {inertia_text(method)}"[:MAX_NAME]
    pin = Pin(name, runs.problem, experiment.method, experiment.used_data)
    state.store(replace(experiment, pins=(*experiment.pins, pin)))
    session().toast = "Pinned for the Compare page."


def pin_button(key: str) -> None:
    button("Pin this run", key, _pin, "Keep it for the Compare page.", undoable=False)


def _replace(old: Pin, *new: Pin) -> None:
    pins = state.current().pins
    if old in pins:
        index = pins.index(old)
        state.store(replace(state.current(), pins=(*pins[:index], *new, *pins[index + 1 :])))


def _rename(pin: Pin, name: str) -> None:
    _replace(pin, replace(pin, name=name.strip() or pin.name))


def _found(query: str) -> list[Pin]:
    """A button names its pin, since the rows may have moved by the time that its click arrives."""
    return [pin for pin in state.current().pins if pin_query(pin) == query][:1]


def _load(query: str) -> None:
    for pin in _found(query):
        now = state.current()
        state.store(replace(now, problem=pin.problem, method=pin.method, data=pin.data or now.data))


def _remove(query: str) -> None:
    for pin in _found(query):
        _replace(pin)
    session().waiting_pins = tuple(pin for pin in session().waiting_pins if pin.query != query)


def pin_list(problem_names: list[str]) -> None:
    pins = state.current().pins
    for index, (pin, problem) in enumerate(zip(pins, problem_names, strict=True)):
        with st.container(horizontal=True, vertical_alignment="bottom", wrap=False):
            rename = partial(_rename, pin)
            control("text", f"pin_{index}", problem, rename, pin.name, longest=MAX_NAME, undoable=False)
            control("button", f"load_{index}", "Load", _load, pin_query(pin), "Move the sliders to this run.")
            control("button", f"remove_{index}", "Remove", _remove, pin_query(pin), "Unpin this run.", undoable=False)
    for index, waiting in enumerate(session().waiting_pins, len(pins)):
        with st.container(horizontal=True, vertical_alignment="center", wrap=False):
            st.info(markdown_text(f"“{waiting.name}”: {waiting.reason}"), width="stretch")
            control("button", f"remove_{index}", "Remove", _remove, waiting.query, "Unpin this run.", undoable=False)

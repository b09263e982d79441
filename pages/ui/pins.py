"""Pinning runs, and the list of pinned ones."""

from dataclasses import replace
from functools import partial

import streamlit as st

from mifb_core.checks import InputError
from mifb_core.experiments.experiment import MAX_NAME, Pin
from mifb_core.studies.comparison import inertia_text
from mifb_core.studies.outcome import method_name
from pages.ui import state
from pages.ui.widgets import mirrored


def _pin() -> None:
    experiment = state.current()
    method = experiment.method.build()
    name = f"{method_name(method)}, γL = {method.step:g}, {inertia_text(method)}"[:MAX_NAME]
    pin = Pin(name, experiment.problem, experiment.method, experiment.used_data)
    try:
        state.store(replace(experiment, pins=(*experiment.pins, pin)))
        st.toast("Pinned for the Compare page.")
    except InputError as error:
        state.notify(str(error))


def pin_button(key: str) -> None:
    st.button("Pin this run", key, on_click=_pin, help="Keep it for the Compare page.")


def _replace(index: int, *new: Pin) -> None:
    pins = state.current().pins
    state.store(replace(state.current(), pins=(*pins[:index], *new, *pins[index + 1 :])))


def _rename(index: int, name: str) -> None:
    if name.strip():
        _replace(index, replace(state.current().pins[index], name=name.strip()))


def _load(pin: Pin) -> None:
    state.store(replace(state.current(), problem=pin.problem, method=pin.method, data=pin.data or state.current().data))


def pin_list() -> None:
    for index, pin in enumerate(state.current().pins):
        with st.container(horizontal=True, wrap=False):
            named = mirrored(f"pin_{index}", pin.name, partial(_rename, index))
            st.text_input(f"Name of run {index + 1}", pin.name, MAX_NAME, label_visibility="collapsed", **named)
            st.button("Load", f"load_{index}", "Move the sliders to this run.", _load, (pin,))
            st.button("Remove", f"remove_{index}", "Unpin this run.", _replace, (index,))

"""Widgets that show a value of the experiment and report changes to it."""

from collections.abc import Callable, Iterable
from typing import Any

import streamlit as st

from mifb_core.experiments.own_problem import PREFIX
from mifb_core.experiments.problem_spec import problem_settings
from pages.ui import state
from pages.ui.text import markdown_text

Changed = Callable[[Any], None]


def mirrored(key: str, value: Any, changed: Changed) -> dict[str, Any]:
    """The arguments that tie a widget to a value. The browser is written to only when it is out of date."""
    # Also at first sight: after a restart of the server, the browser sends the values of the session before.
    if key not in st.session_state or st.session_state[key] != value:
        st.session_state[key] = value
    return {"key": key, "on_change": lambda: changed(st.session_state[key])}


def setting(part: str, name: str, look: str = "", options: Iterable[str] | None = None, **extra: Any) -> Any:
    """The widget for one declared setting, and its value.

    `look` may be "slider" or "buttons". `options` narrows the choices; a value outside them shows as the first.
    """
    spec = getattr(state.current(), part)
    declared = (problem_settings(state.current().own) if part == "problem" else spec.declared())[name]
    value = spec.values().get(name, declared.default)
    choices = list(declared.choices if options is None else options)
    if choices and value not in choices:
        value = choices[0]
    changed = extra.pop("changed", lambda new: state.change(part, **{name: new}))

    def chosen(new: Any) -> None:
        # After a restart of the server, the browser may send a choice that is gone.
        if not choices or new in choices:
            changed(new)

    label, about = extra.pop("label", declared.label), declared.help
    if name.startswith(PREFIX):
        label, about = markdown_text(label), markdown_text(about)
    extra |= {"help": about, **mirrored(f"{part}_{name}", value, chosen)}
    if declared.kind is bool:
        st.toggle(label, value, **extra)
    elif choices and look == "buttons":
        extra["wrap"] = True
        st.segmented_control(
            label, choices, default=value, required=True, format_func=declared.choices.__getitem__, **extra
        )
    elif choices:
        st.selectbox(label, choices, choices.index(value), declared.choices.__getitem__, filter_mode=None, **extra)
    elif declared.kind is str:
        st.text_input(label, value, **extra)
    else:
        low, high = declared.kind(declared.low), declared.kind(declared.high)
        if look == "slider":
            st.slider(label, low, high, value, **extra)
        elif declared.empty:
            # An empty box means None, and Streamlit allows one only if the default is None.
            st.session_state[extra["key"]] = value
            st.number_input(label, value=None, format="%g", placeholder=declared.empty, **extra)
        else:
            extra |= {"step": declared.kind(1)} if type(declared.default) is int else {}
            st.number_input(
                label, low, high, declared.kind(value), format="%d" if declared.kind is int else "%g", **extra
            )
    return value


def folded(label: str, key: str) -> Any:
    """An expander whose content is built only while it is open."""
    return st.expander(label, key=key, on_change="rerun")

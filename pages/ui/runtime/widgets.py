"""Controls that show a value of the experiment, and send an event when they are used. web/control.js draws them."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import streamlit as st

from mifb_core.experiments.problem_spec import problem_settings
from mifb_core.problems.words import OF_MINIMISATION, Words
from pages.ui.runtime import events, live, state
from pages.ui.runtime.session import Handler

_control = live.component("control")


def control(kind: str, key: str, label: str, used: Handler, value: Any = None, about: str = "", **look: Any) -> None:
    """Back undoes its use unless `undoable` is false. A toggle's handler flips, since what it showed may be old."""
    events.on(key, used)
    width = look.pop("width", "content" if kind in ("toggle", "button", "buttons") else "stretch")
    data = {"kind": kind, "id": key, "label": label, "help": about, "value": value, "applied": live.applied()}
    # Streamlit keeps two underscores for itself.
    _control(key=key.replace("__", "_-"), data=data | look, width=width)


def button(label: str, key: str, pressed: Callable[[], None], about: str = "", **look: Any) -> None:
    control("button", key, label, lambda _: pressed(), None, about, **look)


def choice(
    kind: str,
    key: str,
    label: str,
    options: Mapping[Any, str],
    chosen: Handler,
    value: Any,
    about: str = "",
    **look: Any,
) -> None:
    """A "select" or a row of "buttons"."""
    control(kind, key, label, chosen, value, about, options=list(options.items()), **look)


def setting(
    part: str,
    name: str,
    kind: str = "",
    options: Iterable[str] | None = None,
    changed: Handler | None = None,
    words: Words = OF_MINIMISATION,
    **look: Any,
) -> Any:
    """The control for one declared setting, and its value.

    `kind` may be "slider" or "buttons". `options` narrows the choices, and a mapping also labels them.
    A value outside them shows as the first.
    """
    spec, key = getattr(state.current(), part), f"{part}_{name}"
    declared = (problem_settings(state.current().own) if part == "problem" else spec.declared())[name]
    value = spec.values().get(name, declared.default)
    label, about = declared.label, words.helps.get(name, declared.help)
    change = changed or (lambda new: state.change(part, **{name: new}))

    def flip(_: None) -> None:
        change(not getattr(state.current(), part).values().get(name, declared.default))

    def used(new: Any) -> None:
        change(declared.clean(new, label))

    labels = options if isinstance(options, Mapping) else declared.choices
    if choices := {each: labels[each] for each in (labels if options is None else options)}:
        value = value if value in choices else next(iter(choices))
        choice(kind or "select", key, label, choices, used, value, about, **look)
    elif declared.kind is bool:
        control("toggle", key, label, flip, value, about, **look)
    elif declared.kind is str:
        control("text", key, label, used, value, about, **look)
    else:
        step = 1 if declared.kind is int else 0.01 if kind == "slider" else "any"
        limits = {"low": declared.low, "high": declared.high, "step": step, "placeholder": declared.empty}
        control(kind or "number", key, label, used, value, about, **limits | look)
    return value


def decades(low: float, high: float, value: float) -> list[float]:
    """The stops of a logarithmic slider, with its present value among them."""
    powers = range(round(math.log10(low)), round(math.log10(high)))
    return sorted({value, high, *(float(f"{digit}e{power}") for power in powers for digit in (1, 1.5, 2, 3, 5, 7))})


def folded(label: str, key: str, is_open: bool = False) -> Any:
    """An expander whose content is built only while it is open."""
    return st.expander(label, is_open, key=key, on_change="rerun")

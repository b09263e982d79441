"""One visitor's experiment. It is the only state: widgets and the address bar mirror it."""

from dataclasses import replace
from typing import Any

import streamlit as st

from mifb_core.checks import InputError
from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.problem_spec import ProblemSpec
from mifb_core.files.links import link_pairs, read_link
from mifb_core.solver.method import Method


def _query() -> dict[str, list[str]]:
    return {key: st.query_params.get_all(key) for key in st.query_params}


def current() -> Experiment:
    if "experiment" not in st.session_state:
        experiment, notices = read_link(_query())
        st.session_state["experiment"] = experiment
        if notices:
            notify("Parts of this link could not be used. " + " ".join(notices[:12]))
    return st.session_state["experiment"]


def store(experiment: Experiment) -> None:
    st.session_state["experiment"] = experiment


def notify(text: str, success: bool = False) -> None:
    """Show `text` at the top of the page until the experiment next changes."""
    st.session_state["notice"] = text, success, current()


def change(part: str, **values: Any) -> None:
    """Change settings of one part. If they do not fit together, say why and keep the old ones."""
    try:
        store(replace(current(), **{part: replace(getattr(current(), part), **values)}))
    except InputError as error:
        notify(f"{error} The setting was not changed.")


def follow(method: Method) -> None:
    """Move the sliders to this method, at full precision."""
    try:
        store(replace(current(), method=current().method.following(method)))
    except InputError as error:
        notify(f"{error} The sliders were not moved.")


def choose_preset(preset: str) -> None:
    """Each problem remembers its own settings."""
    remembered = st.session_state.setdefault("problems", {})
    remembered[current().problem.preset] = current().problem
    store(replace(current(), problem=remembered.get(preset) or ProblemSpec.of(preset)))


def write_address() -> None:
    wanted: dict[str, list[str]] = {}
    for key, value in link_pairs(current()):
        wanted.setdefault(key, []).append(value)
    if wanted != _query():
        st.query_params.from_dict(wanted)

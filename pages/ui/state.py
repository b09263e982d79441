"""One visitor's experiment. It is the only state: widgets and the address bar mirror it."""

from dataclasses import replace
from typing import Any

import streamlit as st

from mifb_core.checks import InputError
from mifb_core.experiments.experiment import FIRST_VIEW, Experiment
from mifb_core.experiments.problem_spec import ProblemSpec
from mifb_core.files.links import link_query, read_link
from mifb_core.solver.method import Method
from pages.ui import served


def _query() -> dict[str, list[str]]:
    return {key: st.query_params.get_all(key) for key in st.query_params}


def begin() -> None:
    """Read the address on a first visit. Later, take up an edit of the user's problem file."""
    if "experiment" not in st.session_state:
        query, own = _query(), served.fresh()
        experiment, notices = read_link(query, None, own)
        store(experiment if query else replace(experiment, method=FIRST_VIEW.method))
    elif (own := current().own) and served.is_outdated(own):
        experiment, notices = read_link(link_query(current()), current().data, served.fresh())
        store(replace(experiment, pins=current().pins))
    else:
        return
    if notices:
        notify("Parts of this link could not be used. " + " ".join(notices[:12]))


def current() -> Experiment:
    if "experiment" not in st.session_state:
        begin()
    return st.session_state["experiment"]


def go_back_to(query: str) -> None:
    """The settings of an earlier address. Pins and uploaded data stay, since an address cannot bring them back."""
    if query:
        store(replace(read_link(query, current().data, current().own)[0], pins=current().pins))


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

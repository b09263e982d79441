"""The sidebar: the problem and the method."""

from functools import partial

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from mifb_core.checks import InputError
from mifb_core.experiments.method_spec import INERTIA_RANGE, STEP_RANGE, MethodSpec
from mifb_core.experiments.problem_spec import PRESETS
from mifb_core.experiments.settings import settings_of
from mifb_core.experiments.slices import axis_labels
from mifb_core.theory.named import NAMED_METHODS, named_method
from pages.ui import state
from pages.ui.pins import pin_button
from pages.ui.runs import Runs
from pages.ui.text import markdown_text
from pages.ui.widgets import exact_slider, folded, mirrored, setting


def _problem_details() -> None:
    experiment = state.current()
    spec, preset = experiment.problem, PRESETS[experiment.problem.preset]
    kind = preset.kind or (experiment.data and experiment.data.kind)
    st.caption(markdown_text(experiment.used_data.name) if experiment.used_data else preset.about)
    setting("problem", "penalty")
    setting("problem", "weight", placeholder="automatic")
    if kind == "pcp":
        setting("problem", "low_rank")
        setting("problem", "rank_weight", placeholder="automatic")
    if kind == "svm":
        setting("problem", "loss")
    setting("problem", "start", options=spec.starts)
    sizes = ["rows", "columns", "sparsity", *["rank"] * (kind == "pcp"), "noise", "conditioning"] * preset.synthetic
    with st.container(horizontal=True):
        for name in ("seed", *sizes):
            setting("problem", name, width=105)


def _set_inertia(letter: str, index: int, value: float) -> None:
    values = getattr(state.current().method, letter)
    state.change("method", **{letter: (*values[:index], value, *values[index + 1 :])})


def _tie(tied: bool) -> None:
    # A b that was never set starts from a, so that the switch alone changes nothing.
    spec = state.current().method
    state.change("method", tied=tied, b=spec.b if tied or any(spec.b) else spec.a)


def _use_named() -> None:
    name, st.session_state["named"] = st.session_state["named"], None
    try:
        if name:
            state.follow(named_method(name, state.current().method.step))
    except InputError as error:
        state.notify(str(error))


def method_controls() -> DeltaGenerator:
    """Returns the place under the step's slider, where γ can be shown once L is known."""
    spec, declared = state.current().method, settings_of(MethodSpec)
    about = "Sets the sliders. Heavy ball and s-iFB take 99% of the inertia that (2.3) certifies."
    st.selectbox(
        "Method",
        NAMED_METHODS,
        None,
        key="named",
        on_change=_use_named,
        help=about,
        placeholder="Set a named method",
        filter_mode=None,
    )
    step = declared["step"]
    exact_slider(step.label, "step", spec.step, STEP_RANGE, step.help, lambda value: state.change("method", step=value))
    gamma = st.container()
    setting("method", "s", "slider")
    st.toggle("b = a", spec.tied, help=declared["tied"].help, **mirrored("tied", spec.tied, _tie))
    for letter in "a" if spec.tied else "ab":
        for index, value in enumerate(getattr(spec, letter)[: spec.s]):
            name, changed = f"{letter}{index}", partial(_set_inertia, letter, index)
            exact_slider(
                f"Inertia {axis_labels(spec.s)[name]}", name, value, INERTIA_RANGE, declared[letter].help, changed
            )
    varies = spec.schedule != "constant" or spec.first_step != 1.0
    with (more := folded("Schedules and budget", "schedules")):
        if more.open:
            if setting("method", "schedule") == "online":
                setting("method", "online_c")
                setting("method", "online_q")
            setting("method", "first_step")
            setting("method", "max_iter")
    if varies:
        st.caption("A schedule is on: the sliders give the values that it approaches.")
    return gamma


def sidebar() -> Runs:
    """Draw all controls, and return the runs that they describe."""
    with st.sidebar:
        presets = [name for name in PRESETS if name != "upload" or state.current().data]
        setting("problem", "preset", options=presets, changed=state.choose_preset)
        with (details := folded("Penalty, start and size", "details")):
            if details.open:
                _problem_details()
        gamma = method_controls()
        pin_button("pin")
        runs = Runs.of(state.current())
    # Outside the sidebar, so that an error in building the problem shows on the page.
    lipschitz, weights = runs.instance.problem.lipschitz, " and ".join(f"{w:g}" for w in runs.instance.weights)
    gamma.caption(f"γ = {runs.method.step / lipschitz:.5g}, with L = {lipschitz:.5g}")
    st.sidebar.caption(f"Penalty weight {weights}")
    return runs

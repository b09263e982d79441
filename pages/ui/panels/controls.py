"""The sidebar: the problem and the method."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import streamlit as st

from mifb_core.checks import InputError
from mifb_core.experiments.families import UPLOAD
from mifb_core.experiments.families.iterations import ROTATION
from mifb_core.experiments.families.own import OWN
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.own_problem import OwnProblem, explaining
from mifb_core.experiments.problem_spec import menu
from mifb_core.experiments.slices import axis_labels, axis_range
from mifb_core.experiments.weight_path import family_of
from mifb_core.problems.base import AnyProblem
from mifb_core.problems.words import OF_MINIMISATION, Words
from mifb_core.settings import settings_of
from mifb_core.theory.named import NAMED_METHODS, named_method
from pages.ui.panels.pins import pin_button
from pages.ui.panels.share import Exports
from pages.ui.panels.slow_run import stop_button
from pages.ui.runtime import live, state
from pages.ui.runtime.runs import Runs
from pages.ui.runtime.text import markdown_text
from pages.ui.runtime.widgets import choice, folded, setting

_TRACK_KEY = {
    "certified": """<span><i class="mifb-certified"></i>the paper's (2.3)</span>""",
    "guaranteed": '<span><i class="mifb-guaranteed"></i>guaranteed</span>',
    "stable": '<span><i class="mifb-stable"></i>stable near the limit</span>',
    "fastest": "<span>▲ fastest</span>",
}


def _problem_details() -> None:
    experiment = state.current()
    spec = experiment.problem
    st.caption(markdown_text(experiment.source.name) if experiment.source else spec.about.about)
    family = family_of(spec, experiment.data)
    shown = {} if family.controls_are_few else family.controls(spec)
    shown |= {"start": spec.starts}
    for name, options in (shown | ({"sizing": None} if spec.about.adaptive else {})).items():
        setting("problem", name, options=options)
    with st.container(horizontal=True):
        for name in spec.about.arguments or ["seed"]:
            if name not in shown:
                setting("problem", name, width=105)


def own_arguments() -> None:
    """The keyword arguments of the user's function."""
    if isinstance(own := state.current().source, OwnProblem) and own.settings:
        with st.container(horizontal=True, vertical_alignment="bottom"):
            for name in own.settings:
                setting("problem", name, width=150)


def _tie(tied: bool) -> None:
    # A b that was never set starts from a, so that the switch alone changes nothing.
    spec = state.current().method
    state.change("method", tied=tied, b=spec.b if tied or any(spec.b) else spec.a)


def _use_named(name: str) -> None:
    spec = state.current().method
    state.set_method(spec.following(named_method(name, spec.step)))


def _sliders(exports: Exports, others: Sequence[dict[str, Any]], words: Words) -> None:
    spec, declared = state.current().method, settings_of(MethodSpec)
    controls = list(others)
    for name in spec.coordinates:
        (low, high), about = axis_range(name), declared[name if name == "step" else name[0]]
        label = words.step_label if name == "step" else f"Inertia {axis_labels(spec.s)[name]}"
        label = "Step γLₖ (Lₖ is searched)" if name == "step" and spec.search else label
        value = spec.coordinates[name]
        controls.append(
            {"id": name, "label": label, "help": about.help, "low": low, "high": high, "step": 0.01, "value": value}
        )
    exports.sliders = {str(control["id"]): str(control["label"]) for control in controls}
    with exports.dock if exports.narrow else st.container():
        live.sliders("sliders", controls)


def method_controls(exports: Exports, others: Sequence[dict[str, Any]] = (), words: Words = OF_MINIMISATION) -> None:
    """`others` are further sliders, which come first."""
    spec = state.current().method
    _sliders(exports, others, words)
    if spec.learn:
        last = f" to {axis_labels(spec.s)[f'a{spec.s - 1}']}" * (spec.s > 1)
        st.caption(f"Inertia a₀{last} is learnt during the run, with b = a and restart.")
    st.html(f'<div class="mifb-key">{"".join(_TRACK_KEY[band] for band in words.bands)}</div>')
    if not spec.learn:
        with st.container(horizontal=True, gap="medium"):
            setting("method", "restart")
            setting("method", "tied", changed=_tie)
    setting("method", "s", "slider")
    if exports.large:
        return
    about = "Sets the sliders."
    names = words.named_methods or {name: name for name in NAMED_METHODS}
    if "heavy ball" in names:
        about += " Heavy ball and s-iFB take 99% of the inertia that (2.3) certifies."
    choice("select", "named", "Method", names, _use_named, None, about, placeholder="Set a named method")
    with st.container(horizontal=True, gap="small"):
        if "search" in words.switches or spec.search:
            setting("method", "search")
        setting("method", "learn")
    varies = (spec.schedule != "constant" or spec.first_step != 1.0) and not spec.learn
    with (more := folded("Schedules and budget", "schedules")):
        if more.open:
            for name in spec.folded:
                setting("method", name)
    if varies:
        st.caption("A schedule is on: the sliders give the values that it approaches.")


def _problem() -> AnyProblem | None:
    """Only a user's problem must be built to know its kind. If that fails, the page says so below the controls."""
    experiment = state.current()
    if experiment.problem.about.from_code:
        with suppress(InputError), explaining(experiment.source):
            return Runs.of(experiment).instance.problem
    return None


def sidebar(exports: Exports) -> Runs:
    """Draw all controls, and return the runs that they describe."""
    with st.sidebar:
        at_hand: dict[str, Any] = {UPLOAD: state.current().data, OWN: state.current().own}
        # It is reached as a counter-example.
        at_hand[ROTATION] = state.current().problem.preset == ROTATION
        presets = [name for name in menu() if at_hand.get(name, True)]
        setting("problem", "preset", options=presets, changed=state.choose_preset)
        spec = state.current().problem
        words = (_problem() or spec.about).words
        if not exports.large:
            own_arguments()
            for name in spec.family.controls(spec) if spec.family and spec.family.controls_are_few else ():
                setting("problem", name)
            with (details := folded(words.details, "details")):
                if details.open:
                    _problem_details()
        method_controls(exports, words=words)
        if not exports.large:
            pin_button("pin")
    stop_button(exports, runs := Runs.of(state.current()))
    return runs

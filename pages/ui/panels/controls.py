"""The sidebar: the problem and the method."""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

import streamlit as st

from mifb_core.checks import InputError
from mifb_core.experiments.families import UPLOAD
from mifb_core.experiments.families.iterations import ROTATION
from mifb_core.experiments.families.own import OWN
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.own_problem import OwnProblem
from mifb_core.experiments.problem_spec import menu
from mifb_core.experiments.slices import axis_labels, axis_range
from mifb_core.experiments.weight_path import family_of
from mifb_core.problems.base import AnyProblem
from mifb_core.problems.words import OF_MINIMISATION, Words
from mifb_core.settings import MAX_S, settings_of
from mifb_core.theory.named import FOR_A_CLASS, NAMED_METHODS, named_method
from pages.ui.panels.pins import pin_button
from pages.ui.panels.run_page import shown_condition
from pages.ui.panels.share import Exports
from pages.ui.panels.slow_run import stop_button
from pages.ui.runtime import live, state
from pages.ui.runtime.runs import Runs
from pages.ui.runtime.text import markdown_text
from pages.ui.runtime.widgets import choice, decades, folded, setting

_TRACK_KEY = {
    "certified": """<span><i class="mifb-certified"></i>the paper's condition</span>""",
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


def _problem_control(name: str) -> None:
    if name == "tau":
        setting("problem", name, "slider", stops=decades(1e-3, 1e3, state.current().problem.get(name)))
    else:
        setting("problem", name)


def own_arguments() -> None:
    """The keyword arguments of the user's function."""
    if isinstance(own := state.current().source, OwnProblem) and own.settings:
        with st.container(horizontal=True, vertical_alignment="bottom"):
            for name in own.settings:
                setting("problem", name, width=150)


def _tie(tied: bool) -> None:
    # b starts from where its sliders stand, so that the switch alone changes nothing.
    state.change("method", tied=tied, b=MethodSpec().b if tied else state.current().method.a)


def _rounded(spec: MethodSpec) -> Hashable:
    """What a run depends on. A drag leaves twelve digits."""
    method = spec.build()
    schedule = "constant" if spec.learn else spec.schedule
    # Past steps of no weight make no other method, unless the weights are learnt.
    limit = method.limit if spec.learn else method.limit.padded(MAX_S)
    return limit.flat().round(9).tobytes(), method.restart, method.search, method.learn, schedule


@lru_cache(maxsize=1024)
def _named_run(name: str, step: float, condition: float) -> Hashable:
    return _rounded(MethodSpec().following(named_method(name, step, condition=condition)))


def _method_choice(words: Words, condition: float) -> None:
    """It shows the named method that the sliders stand at, if there is one."""

    now = state.current().method
    present = _rounded(now)

    def named(name: str) -> MethodSpec:
        spec = state.current().method
        return spec.following(named_method(name, spec.step, condition=condition))

    def is_current(name: str) -> bool:
        with suppress(InputError):
            return _named_run(name, now.step, condition) == present
        return False

    names, about = words.named_methods or {name: name for name in NAMED_METHODS}, "Sets the sliders."
    if "heavy ball" in names:
        about += " Heavy ball and s-iFB take 99% of the inertia that the paper's condition allows."
        about += f" {', '.join(FOR_A_CLASS)} are made for L/μ = {condition:,.4g}."
    shown, look = next(filter(is_current, names), None), {"placeholder": "Your own settings"}
    choice("select", "named", "Method", names, lambda name: state.set_method(named(name)), shown, about, **look)


def _sliders(exports: Exports, others: Sequence[dict[str, Any]], words: Words) -> None:
    spec, declared = state.current().method, settings_of(MethodSpec)
    controls = list(others)
    for name, value in spec.sliders.items():
        (low, high), field = axis_range(name, value), name if name == "step" else name[0]
        label = words.step_label if name == "step" else f"Inertia {axis_labels(spec.s)[name]}"
        label = "Step γLₖ (Lₖ is searched)" if name == "step" and spec.search else label
        span = {"low": low, "high": high, "step": 0.01, "value": value, "follows": name not in spec.coordinates}
        controls.append({"id": name, "label": label, "help": words.helps.get(field, declared[field].help), **span})
    exports.sliders = {str(each["id"]): str(each["label"]) for each in controls if not each.get("follows")}
    with exports.dock if exports.narrow else st.container():
        live.sliders("sliders", controls)


def method_controls(
    exports: Exports,
    others: Sequence[dict[str, Any]] = (),
    words: Words = OF_MINIMISATION,
    problem: AnyProblem | None = None,
) -> None:
    """`others` are further sliders, which come first. Named methods are made for the `problem`'s L/μ."""
    spec = state.current().method
    if not exports.large:
        _method_choice(words, shown_condition(problem))
    _sliders(exports, others, words)
    if spec.learn:
        last = f" to {axis_labels(spec.s)[f'a{spec.s - 1}']}" * (spec.s > 1)
        st.caption(f"Inertia a₀{last} is learnt during the run, with b = a and restart.")
    st.html(f'<div class="mifb-key">{"".join(_TRACK_KEY[band] for band in words.bands)}</div>')
    with st.container(horizontal=True, gap="small"):
        if not spec.learn:
            setting("method", "restart", words=words)
            setting("method", "tied", changed=_tie, words=words)
        if "search" in words.switches or spec.search:
            setting("method", "search")
        setting("method", "learn")
    setting("method", "s", "slider")
    if exports.large:
        return
    varies = (spec.schedule != "constant" or spec.first_step != 1.0) and not spec.learn
    with (more := folded("Schedules and budget", "schedules")):
        if more.open:
            for name in spec.folded:
                setting("method", name)
    if varies:
        st.caption("A schedule is on: the sliders give the values that it approaches.")


def sidebar(exports: Exports) -> Runs:
    """Draw all controls, and return the runs that they describe."""
    with st.sidebar:
        at_hand: dict[str, Any] = {UPLOAD: state.current().data, OWN: state.current().own}
        # It is reached as a counter-example.
        at_hand[ROTATION] = state.current().problem.preset == ROTATION
        presets = [name for name in menu() if at_hand.get(name, True)]
        setting("problem", "preset", options=presets, changed=state.choose_preset)
        spec = state.current().problem
        words = ((problem := Runs.of(state.current()).problem_at_hand) or spec.about).words
        if not exports.large:
            own_arguments()
            for name in spec.family.controls(spec) if spec.family and spec.family.controls_are_few else ():
                _problem_control(name)
            with (details := folded(words.details, "details")):
                if details.open:
                    _problem_details()
        method_controls(exports, words=words, problem=problem)
        if not exports.large:
            pin_button("pin")
    stop_button(exports, runs := Runs.of(state.current()))
    return runs

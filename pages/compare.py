"""Pinned runs, the paper's figures, and its claims over many seeds."""

from dataclasses import replace
from functools import partial

import streamlit as st

from mifb_core.checks import InputError
from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.families import PRESETS
from mifb_core.experiments.own_problem import explaining
from mifb_core.experiments.problem_spec import ProblemSpec, problem_settings
from mifb_core.figures.convergence import convergence
from mifb_core.figures.frames import Frame
from mifb_core.figures.theme import Chart, plotly_text
from mifb_core.settings import written
from mifb_core.studies import paper
from mifb_core.studies.outcome import Outcome, method_name
from mifb_core.theory.guarantees.classes import class_of
from pages.ui.panels import shortcuts
from pages.ui.panels.controls import sidebar
from pages.ui.panels.layout import page
from pages.ui.panels.pins import pin_button, pin_list
from pages.ui.panels.results import compared
from pages.ui.panels.run_page import tracks
from pages.ui.panels.seed_studies import many_seeds
from pages.ui.panels.share import Exports
from pages.ui.runtime import live, state
from pages.ui.runtime.runs import Runs
from pages.ui.runtime.text import markdown_text
from pages.ui.runtime.widgets import setting
from pages.ui.runtime.work import OutOfTime, cached, monitor

Group = list[tuple[str, Runs]]
SLIDERS = "current sliders"


def problem_name(runs: Runs) -> str:
    """Its preset or file, and each setting that is not the usual one."""
    spec, usual = runs.problem, ProblemSpec.of(runs.problem.preset).values()
    declared, changed = problem_settings(state.current().own), []
    for name, value in spec.values().items():
        if value != usual.get(name) and (item := declared.get(name)):
            changed.append(f"{item.label}: {item.choices.get(value) or written(value)}")
    return " · ".join([runs.source.name if runs.source else spec.about.label, *changed])


def problem_names(all_runs: list[Runs]) -> list[str]:
    """Two files may have one name, so problems that differ in nothing else are numbered."""
    names = [problem_name(runs) for runs in all_runs]
    keys = {name: [*dict.fromkeys(r.key for r, n in zip(all_runs, names, strict=True) if n == name)] for name in names}
    numbered = zip(all_runs, names, strict=True)
    return [f"{name} (no. {keys[name].index(runs.key) + 1})" if keys[name][1:] else name for runs, name in numbered]


def _outcomes(group: Group) -> list[Outcome]:
    outcomes = [each.current.named(label) for label, each in group]
    has_fb = any(method_name(outcome.run.method) == "FB" for outcome in outcomes)
    return outcomes if has_fb else [group[0][1].baseline, *outcomes]


def overlay(exports: Exports, group: Group, name: str, title: str, runs: Runs) -> None:
    """The chart of the problem on the sliders follows a drag."""

    def chart(shown: Group) -> Chart:
        return convergence(_outcomes(shown), plotly_text(title), height=400, relative=True)

    def frame(experiment: Experiment) -> Frame:
        pins = [(label, each) for label, each in group if each is not runs]
        try:
            return Frame({name: chart([*pins, (SLIDERS, replace(runs, method=experiment.method, in_drag=True))])})
        except OutOfTime:
            return Frame({})

    exports.chart(name, chart(group))
    compared(exports, _outcomes(group), name, title)
    if group[0][1].key == runs.key and runs.quick:
        live.on_drag(frame, runs.is_portable)


def pinned(exports: Exports, runs: Runs) -> None:
    """One chart for each problem, with FB on it. The list comes first, so that a pin which fails can be removed."""
    pins, charts = state.current().pins, st.container(gap="xsmall")
    named = [(pin.name, Runs.of(state.current(), pin)) for pin in pins]
    named += [] if any(each == runs for _, each in named) else [(SLIDERS, runs)]
    titles = problem_names([each for _, each in named])
    pin_button("pin_here")
    pin_list(titles[: len(pins)])
    for number, title in enumerate(dict.fromkeys(titles)):
        group = [each for each, own in zip(named, titles, strict=True) if own == title]
        with charts:
            try:
                with explaining(group[0][1].source):
                    overlay(exports, group, f"comparison_{number + 1}" if number else "comparison", title, runs)
            except InputError as error:
                st.error(markdown_text(f"“{group[0][0]}” no longer fits its problem. {error}"))


def paper_figure(exports: Exports, runs: Runs, first: bool) -> None:
    printed = setting("view", "printed_ball")
    st.caption(
        "γL = 0.3, with 99% of the inertia that the paper's condition (2.3) allows. Solid lines are practice (P), "
        "dashed ones theory (T). "
        "The optimised inertia starts once the manifold is stable. h is the smallest mode."
        if first
        else "γL = 0.8, with 99% of the sum that the paper's condition or its rule of thumb allows, split equally. An "
        "automatic SVM weight is sized for this step."
    )
    st.caption("“Best guaranteed” is ours, not the paper's: the fastest inertia that the energy test covers.")
    synthetic = {name: Runs(ProblemSpec.of(name), runs.method) for name, preset in PRESETS.items() if preset.in_paper}
    own = {runs.problem.preset: runs} if "certified" in class_of(runs.instance.problem).regions else {}
    make = paper.figure_one if first else paper.figure_two
    for name, given in (synthetic | own).items():
        each = given if first else replace(given, problem=paper.for_figure_two(given.problem, given.instance))
        label = ", ".join([PRESETS[name].label, *(f"weight {weight:g}" for weight in each.instance.weights[:1])])
        compute = partial(make, each.instance.problem, each.instance.x0, printed, monitor(label, 3000))
        outcomes = cached(("figure", first, printed, each.key), compute, each.heavy)
        references = paper.reference_rates(outcomes[-1]) if first else None
        ours = cached(
            ("guaranteed", first, each.key),
            partial(paper.best_guaranteed, outcomes[0], monitor(label, 3000)),
            each.heavy,
        )
        outcomes = [*outcomes[:-1], *ours[-1:], outcomes[-1]] if first else [*outcomes, *ours[-1:]]
        exports.chart(name, convergence(outcomes, label, references, height=400, relative=True, straight=True))
        compared(exports, outcomes, name, label)


with page("Compare") as exports:
    runs = sidebar(exports)
    exports.tracks = tracks(runs.method, runs.instance.problem, runs.baseline)
    shortcuts.listen(lambda experiment: Runs.of(experiment).baseline)
    shown = setting("view", "comparison", "buttons", labelled=False)
    if shown in ("figure1", "figure2"):
        paper_figure(exports, runs, shown == "figure1")
    else:
        (pinned if shown == "pins" else many_seeds)(exports, runs)

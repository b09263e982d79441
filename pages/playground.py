"""Problems in two variables, where the iterates can be seen."""

from collections.abc import Hashable
from dataclasses import replace
from functools import cache, partial

import streamlit as st

from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.families.own import OWN
from mifb_core.experiments.instance import Instance
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.plane_spec import FORMULA, PlaneSpec
from mifb_core.experiments.problem_spec import ProblemSpec
from mifb_core.exports.script import plane_script
from mifb_core.exports.tables import curve_columns, to_csv
from mifb_core.figures.frames import Frame
from mifb_core.figures.plane_view import PlaneView, in_its_terms, plane_objective
from mifb_core.figures.playground import basins_figure
from mifb_core.figures.steps import anatomy_figure
from mifb_core.figures.theme import without_legend
from mifb_core.problems.base import AnyProblem
from mifb_core.studies.anatomy import anatomy
from mifb_core.studies.basins import basins
from mifb_core.studies.guarantee_zones import Window
from mifb_core.studies.outcome import Outcome, plane_outcome
from mifb_core.teaching.playground_page import playground_page
from mifb_core.theory.guarantees.classes import class_of
from pages.ui.panels import shortcuts
from pages.ui.panels.controls import method_controls, own_arguments
from pages.ui.panels.counterexample import counterexample_button, how_to
from pages.ui.panels.formula import formula_box, letter_sliders
from pages.ui.panels.layout import page
from pages.ui.panels.run_page import details, headline, tracks
from pages.ui.panels.share import Exports, stops
from pages.ui.runtime import live, state
from pages.ui.runtime.runs import Runs
from pages.ui.runtime.widgets import control, folded, setting
from pages.ui.runtime.work import cached, monitor, recalled

GRID = 60
CHOSEN_HEIGHT = 170
# One steep corner of a typed landscape can make every run very long.
STEPS_IN_DRAG = 3000


def own_instance() -> Instance | None:
    """The user's problem, if it has two variables and a Φ to draw."""
    experiment = state.current()
    spec = experiment.problem if experiment.problem.about.from_code else ProblemSpec.of(OWN)
    found = Runs(spec, experiment.method, experiment.own).instance if experiment.own else None
    return found if found and found.problem.size == 2 and class_of(found.problem).shown_in_playground else None


def shown_plane() -> tuple[PlaneSpec, Instance | None]:
    """The usual landscape stands in for a user's problem that is not at hand."""
    plane = state.current().plane
    own = own_instance() if plane.landscape == OWN else None
    return replace(plane, landscape=PlaneSpec.landscape) if plane.landscape == OWN and not own else plane, own


def plane_run(experiment: Experiment) -> Outcome:
    plane, own = shown_plane()
    return plane_outcome(plane, experiment.method, monitor("Running", experiment.method.max_iter), own)


def choose_landscape(name: str) -> None:
    """What is typed is the whole landscape, until a penalty is asked for."""
    is_new_formula = name == FORMULA != state.current().plane.landscape
    state.change("plane", landscape=name, **({"penalty": "none"} if is_new_formula else {}))


def controls(exports: Exports, has_own: bool) -> None:
    plane = state.current().plane
    landscapes = ["valley", "wells", FORMULA]
    if plane.landscape == "cycle":
        landscapes.append("cycle")
    if has_own:
        landscapes.append(OWN)
    setting("plane", "landscape", "" if exports.large else "buttons", landscapes, choose_landscape)
    if not exports.large:
        landscape_controls(plane, has_own)
    method_controls(exports, letter_sliders(plane))


def landscape_controls(plane: PlaneSpec, has_own: bool) -> None:
    if plane.landscape == OWN and has_own:
        own_arguments()
        setting("plane", "own_start")
    elif plane.landscape == "cycle":
        setting("plane", "on_cycle")
        online, about = state.current().method.schedule == "online", "Cap the inertia by the paper's online rule."
        control("toggle", "online", "Online rule", flip_online_rule, online, about)
    else:
        penalised, is_typed = setting("plane", "penalty") != "none", plane.landscape == FORMULA
        with folded(f"{'Window' if is_typed else 'Shape'}, weight and start", "shape"):
            if is_typed:
                setting("plane", "extent")
            else:
                setting("plane", "conditioning", "slider", disabled=plane.landscape != "valley", step=1)
                setting("plane", "rotation", "slider", step=1)
            setting("plane", "weight", "slider", disabled=not penalised, step=0.001)
            setting("plane", "x1")
            setting("plane", "x2")


def flip_online_rule(_: bool) -> None:
    state.change("method", schedule="constant" if state.current().method.schedule == "online" else "online")


def map_box(exports: Exports, drawn: Frame, plane: PlaneSpec, problem: AnyProblem) -> None:
    columns = st.columns(len(drawn.charts), vertical_alignment="center")
    for column, (name, chart) in zip(columns, list(drawn.charts.items())[1:], strict=False):
        with column:
            exports.chart(name, chart)
    with columns[-1]:
        contours = "the loss F" if plane.landscape == "cycle" else "the objective Φ"
        has_map = not state.current().method.build().adapts
        st.caption(f"The contours above show {contours}. Click them, or drag the start. {how_to(problem) * has_map}")
        if has_map:
            counterexample_button(problem, in_playground=True)


def chosen_or_counterexample(exports: Exports, drawn: Frame, problem: AnyProblem) -> None:
    """For Present. What a run chooses itself takes the place of its sliders."""
    if "guarantee" in drawn.charts:
        counterexample_button(problem, in_playground=True)
        return
    for name, chart in list(drawn.charts.items())[1:]:
        exports.chart(name, without_legend(chart), above=exports.height - CHOSEN_HEIGHT)


def anatomy_box(exports: Exports, outcome: Outcome) -> None:
    with (box := folded("Anatomy of one step", "anatomy_box")):
        if box.open and outcome.run.n_iter:
            k = setting("view", "anatomy_k", "slider", width=320)
            exports.chart("anatomy", anatomy_figure(anatomy(outcome.run, k)))
            st.caption(
                "The arrows of “inertia a” are one inertial term each, and together they lead to yₐ. The gradient is "
                "taken at the point that b leads to, and applied from yₐ. The prox sets an entry inside its dead zone "
                "to zero. Switch off “b = a” to pull the two points apart."
            )


def basins_box(exports: Exports, outcomes: list[Outcome], landscape: Hashable, square: Window, grid: int) -> None:
    with (box := folded("Basins of attraction", "basins_box")):
        if box.open:
            methods, progress = [each.run.method for each in outcomes], monitor("Running from every start", 2 * grid**2)
            problem = outcomes[0].run.problem
            found = cached(("basins", landscape, *methods), lambda: basins(problem, methods, square, grid, progress))
            for index, (column, name) in enumerate(zip(st.columns(2), ("basins_of_fb", "basins"), strict=True)):
                with column:
                    chart = basins_figure(found, index, outcomes[index].name)
                    exports.chart(name, in_its_terms(chart, state.current().plane))
                    st.caption(found.blanks(index))
            st.caption("Starts of one number end at one point. The numbers count from the lowest Φ upwards.")


with page("Playground", presentable=True) as exports:
    with st.sidebar:
        controls(exports, own_instance() is not None)
    plane, own = shown_plane()
    experiment, is_typed = replace(state.current(), plane=plane), plane.landscape == FORMULA
    if is_typed:
        formula_box(plane, exports.large)
    problem, spec, height = own.problem if own else plane.build(), experiment.method, 470 if is_typed else 540

    narrow = exports.narrow

    def run(start: PlaneSpec, method: MethodSpec) -> Outcome:
        progress = monitor("Running", method.max_iter)
        return cached(("plane", start, own, method), partial(plane_outcome, start, method, progress, own))

    def follow(moved: Experiment) -> Frame:
        @cache
        def run_in_drag(start: PlaneSpec, method: MethodSpec) -> Outcome:
            if (start, method) == (plane, spec.baseline):
                return run(start, method)
            short = replace(method, max_iter=min(method.max_iter, STEPS_IN_DRAG)) if is_typed else method
            progress = monitor("Running", short.max_iter)
            return recalled(("plane", start, own, method)) or plane_outcome(start, short, progress, own)

        moved = replace(moved, plane=replace(moved.plane, landscape=plane.landscape))
        frame = view.frame(moved, run_in_drag, narrow, height)
        if len(frame.charts) > 1:
            reached = run_in_drag(moved.plane, moved.method)
            frame.tracks = tracks(moved.method, reached.run.problem, reached, in_drag=True)
            if frame.headline and reached.run.n_iter == STEPS_IN_DRAG < moved.method.max_iter:
                frame.headline["sentence"] = (
                    f"During a drag, a run stops after {STEPS_IN_DRAG:,} steps. Let go to finish."
                )
        return frame

    view = PlaneView.of(experiment, own, run)
    drawn = view.frame(experiment, run, exports.narrow, height, player=True)
    said = drawn.headline or {}
    headline(said)
    live.on_drag(follow, is_portable=own is None)
    exports.chart("paths", drawn.charts["paths"], above=275 if is_typed else 150)
    exports.interactive = lambda names, report: playground_page(experiment, stops(names), report)
    exports.offer("Python script", "reproduce.py", lambda: plane_script(experiment, own))
    # There is no more to show of a start outside the domain.
    if len(drawn.charts) > 1:
        baseline, outcome = run(plane, spec.baseline), run(plane, spec)
        shortcuts.listen(plane_run, plane_run)
        exports.tracks = tracks(spec, problem, outcome)
        exports.offer("Curves (CSV)", "curves.csv", lambda: to_csv(curve_columns(outcome)))
        if exports.large:
            with st.sidebar:
                chosen_or_counterexample(exports, drawn, problem)
        else:
            map_box(exports, drawn, plane, problem)
            details(exports, said, plane_objective(problem, plane))
            anatomy_box(exports, outcome)
            landscape = plane.started_at(0.0, 0.0), own
            basins_box(exports, [baseline, outcome], landscape, view.square, 24 if own else 40 if is_typed else GRID)

"""Problems in two variables, where the iterates can be seen."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial

import streamlit as st

from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.families.own import OWN
from mifb_core.experiments.instance import Instance
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.plane_spec import EXTENT, PlaneSpec
from mifb_core.experiments.problem_spec import ProblemSpec
from mifb_core.figures.frames import Frame
from mifb_core.figures.guarantee_map import guarantee_window, usual_plane
from mifb_core.figures.playground import anatomy_figure, basins_figure, playground_figure, usual_window, window_around
from mifb_core.figures.views import run_region
from mifb_core.files.script import plane_script
from mifb_core.files.tables import curve_columns, to_csv
from mifb_core.studies.anatomy import anatomy
from mifb_core.studies.basins import basins
from mifb_core.studies.guarantee_zones import Window
from mifb_core.studies.headline import verdict
from mifb_core.studies.outcome import Outcome, plane_outcome
from mifb_core.teaching.experiment_page import experiment_page
from mifb_core.theory.critical import at_step, critical_points
from mifb_core.theory.sharp import CLASSES
from pages.ui import live, shortcuts, state
from pages.ui.controls import method_controls, own_arguments
from pages.ui.counterexample import HOW_TO, counterexample_button
from pages.ui.layout import page
from pages.ui.run_page import details, headline, shown_class, tracks
from pages.ui.runs import Runs
from pages.ui.share import Exports, stops
from pages.ui.widgets import control, folded, setting
from pages.ui.work import cached, monitor, recalled

GRID = 60


def own_instance() -> Instance | None:
    """The user's problem, if it has two variables."""
    experiment = state.current()
    spec = experiment.problem if experiment.problem.about.from_code else ProblemSpec.of(OWN)
    found = Runs(spec, experiment.method, experiment.own).instance if experiment.own else None
    return found if found and found.problem.size == 2 else None


def shown_plane() -> tuple[PlaneSpec, Instance | None]:
    """The usual landscape stands in for a user's problem that is not at hand."""
    plane = state.current().plane
    own = own_instance() if plane.landscape == OWN else None
    return replace(plane, landscape=PlaneSpec.landscape) if plane.landscape == OWN and not own else plane, own


def plane_run(experiment: Experiment) -> Outcome:
    plane, own = shown_plane()
    return plane_outcome(plane, experiment.method, monitor("Running", experiment.method.max_iter), own)


def controls(exports: Exports, has_own: bool) -> None:
    plane = state.current().plane
    landscapes = ["valley", "wells", *["cycle"] * (plane.landscape == "cycle"), *[OWN] * has_own]
    setting("plane", "landscape", "" if exports.large else "buttons", options=landscapes)
    if not exports.large:
        landscape_controls(plane, has_own)
    method_controls(exports)


def landscape_controls(plane: PlaneSpec, has_own: bool) -> None:
    if plane.landscape == OWN and has_own:
        own_arguments()
        setting("plane", "own_start")
    elif plane.landscape == "cycle":
        setting("plane", "on_cycle")
        online, about = state.current().method.schedule == "online", "Cap the inertia as under (2.4)."
        control("toggle", "online", "Online rule", flip_online_rule, online, about)
    else:
        penalised = setting("plane", "penalty") != "none"
        with folded("Shape, weight and start", "shape"):
            setting("plane", "conditioning", "slider", disabled=plane.landscape != "valley", step=1)
            setting("plane", "rotation", "slider", step=1)
            setting("plane", "weight", "slider", disabled=not penalised, step=0.001)
            setting("plane", "x1")
            setting("plane", "x2")


def flip_online_rule(_: bool) -> None:
    state.change("method", schedule="constant" if state.current().method.schedule == "online" else "online")


def start_note(plane: PlaneSpec) -> tuple[str, ...]:
    if plane.landscape != "cycle":
        return ()
    start = "on the cycle, with its past steps" if plane.on_cycle else "at rest, as the paper's do"
    return (
        f"A counter-example of period {plane.period} for {CLASSES[plane.problem_class].name}. The run starts {start}.",
    )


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
                    exports.chart(name, basins_figure(found, index, outcomes[index].name))
            st.caption("Starts of one number end at one point, and 1 is the lowest. Blank ones take over 5,000 steps.")


with page("Playground", presentable=True) as exports:
    with st.sidebar:
        controls(exports, own_instance() is not None)
    experiment, narrow = state.current(), exports.narrow
    (plane, own), spec = shown_plane(), experiment.method
    problem, landscape = own.problem if own else plane.build(), (plane.started_at(0.0, 0.0), own)
    searched = not own and plane.landscape != "cycle"
    points = cached(("critical", landscape), lambda: critical_points(problem, 0.3, EXTENT)) if searched else []
    within = shown_class(problem)
    window = guarantee_window(usual_plane(spec.build()), within)

    def run(start: PlaneSpec, described: MethodSpec, keep: bool) -> Outcome:
        key, progress = ("plane", start, own, described), monitor("Running", described.max_iter)
        compute = partial(plane_outcome, start, described, progress, own)
        return cached(key, compute) if keep else recalled(key) or compute()

    def framed() -> Window:
        """A user's landscape is framed by one run from its own start, so that it holds still."""
        return window_around(run(replace(plane, own_start=True), MethodSpec(a=(0.5,)), False))

    square = cached(("square", own), framed) if own else usual_window(problem)

    def frame(moved: Experiment, whole: bool = False) -> Frame:
        method, start = moved.method, replace(moved.plane, landscape=plane.landscape)
        baseline, outcome = run(start, method.baseline, whole), run(start, method, whole)
        marked = at_step(points, problem, method.step)
        charts = {
            "paths": playground_figure([baseline, outcome], marked, narrow, 540, whole, square),
            "guarantee": run_region(outcome, within, window, 340),
        }
        return Frame(charts, verdict(outcome, baseline, start_note(start)), tracks(method, problem, outcome))

    drawn, baseline, outcome = frame(experiment, True), run(plane, spec.baseline, True), run(plane, spec, True)
    said = drawn.headline or {}
    headline(said)
    shortcuts.listen(plane_run, plane_run)
    live.on_drag(frame)
    exports.tracks = drawn.tracks or {}
    exports.chart("paths", drawn.charts["paths"])
    exports.offer("Python script", "reproduce.py", lambda: plane_script(experiment, own))
    exports.offer("Curves (CSV)", "curves.csv", lambda: to_csv(curve_columns(outcome)))
    title = PlaneSpec.declared()["landscape"].choices[plane.landscape]
    exports.interactive = lambda names, report: experiment_page(experiment, stops(names), report, frame, title)
    if exports.large:
        with st.sidebar:
            counterexample_button(problem, in_playground=True)
    else:
        left, right = st.columns(2, vertical_alignment="center")
        with left:
            exports.chart("guarantee", drawn.charts["guarantee"])
        with right:
            contours = "the loss F" if plane.landscape == "cycle" else "the objective Φ"
            st.caption(f"The contours above show {contours}. Click them, or drag the start. {HOW_TO}")
            counterexample_button(problem, in_playground=True)
        details(exports, said, problem)
        anatomy_box(exports, outcome)
        basins_box(exports, [baseline, outcome], landscape, square, 24 if own else GRID)

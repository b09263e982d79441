"""Problems in two variables, where the iterates can be seen."""

from dataclasses import replace
from functools import partial

import streamlit as st

from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.families.own import OWN
from mifb_core.experiments.instance import Instance
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.plane_spec import EXTENT, PlaneSpec
from mifb_core.experiments.problem_spec import ProblemSpec
from mifb_core.figures.known import known_figure, known_window, telling_plane
from mifb_core.figures.playground import anatomy_figure, basins_figure, plane_window, playground_figure
from mifb_core.files.script import plane_script
from mifb_core.files.tables import curve_columns, to_csv
from mifb_core.studies.anatomy import anatomy
from mifb_core.studies.observed_map import basins
from mifb_core.studies.outcome import Outcome, plane_outcome
from mifb_core.theory.critical import at_step, critical_points
from mifb_core.theory.sharp import CLASSES
from pages.ui import live, state
from pages.ui.controls import method_controls, own_arguments
from pages.ui.following import shown_class, tracks
from pages.ui.frames import Frame
from pages.ui.known import HOW_TO, on_click, open_counterexample
from pages.ui.layout import page
from pages.ui.runs import Runs
from pages.ui.verdict import objective, verdict
from pages.ui.widgets import folded, mirrored, setting
from pages.ui.work import cached, monitor, recalled

GRID = 60


def own_instance() -> Instance | None:
    """The user's problem, if it has two variables."""
    experiment = state.current()
    spec = experiment.problem if experiment.problem.about.from_code else ProblemSpec.of(OWN)
    found = Runs(spec, experiment.method, experiment.own).instance if experiment.own else None
    return found if found and found.problem.size == 2 else None


def controls(only_sliders: bool, has_own: bool) -> None:
    if not only_sliders:
        plane = state.current().plane
        landscapes = [
            "valley",
            "wells",
            *(["cycle"] if plane.landscape == "cycle" else []),
            *([OWN] if has_own else []),
        ]
        setting("plane", "landscape", "buttons", options=landscapes)
        if plane.landscape == OWN and has_own:
            own_arguments()
            setting("plane", "own_start")
        elif plane.landscape == "cycle":
            setting("plane", "on_cycle")
            online = state.current().method.schedule == "online"
            st.toggle(
                "Online rule",
                online,
                help="Cap the inertia as under (2.4).",
                **mirrored("online", online, use_online_rule),
            )
        else:
            penalised = setting("plane", "penalty") != "none"
            with folded("Shape, weight and start", "shape"):
                setting("plane", "conditioning", "slider", disabled=plane.landscape != "valley", step=1.0, format="%g")
                setting("plane", "rotation", "slider", step=1.0, format="%g")
                setting("plane", "weight", "slider", disabled=not penalised, step=0.001, format="%g")
                setting("plane", "x1")
                setting("plane", "x2")
    method_controls(only_sliders)


def use_online_rule(on: bool) -> None:
    state.change("method", schedule="online" if on else "constant")


def start_note(plane: PlaneSpec) -> tuple[str, ...]:
    if plane.landscape != "cycle":
        return ()
    start = "on the cycle, with its past steps" if plane.on_cycle else "at rest, as the paper's do"
    return (
        f"A counter-example of period {plane.period} for {CLASSES[plane.problem_class].name}. The run starts {start}.",
    )


def start_at(x: float, y: float) -> None:
    state.change("plane", x1=x, x2=y, on_cycle=False, own_start=state.current().plane.landscape != OWN)


open_counterexample()
with page("Playground", presentable=True) as exports:
    own = own_instance()
    with st.sidebar:
        controls(exports.large, own is not None)
    experiment, narrow = state.current(), exports.narrow
    plane, spec = experiment.plane, experiment.method
    own = own if plane.landscape == OWN else None
    plane = replace(plane, landscape=PlaneSpec.landscape) if plane.landscape == OWN and not own else plane
    problem, landscape = own.problem if own else plane.build(), (replace(plane, x1=0.0, x2=0.0, on_cycle=False), own)
    searched = not own and plane.landscape != "cycle"
    points = cached(("critical", landscape), lambda: critical_points(problem, 0.3, EXTENT)) if searched else []
    within = shown_class(problem)
    window = known_window(telling_plane(spec.build()), within)

    def run(described: MethodSpec, keep: bool) -> Outcome:
        key, compute = (
            ("plane", plane, own, described),
            partial(plane_outcome, plane, described, monitor("Running", described.max_iter), own),
        )
        return cached(key, compute) if keep else recalled(key) or compute()

    # A user's landscape is framed by one run from its own start, so that it holds still.
    framing = partial(
        plane_outcome, replace(plane, own_start=True), MethodSpec(a=(0.5,)), monitor("Running", 20_000), own
    )
    square = cached(("square", plane.landscape, own), lambda: plane_window(framing()))

    def frame(moved: Experiment) -> Frame:
        method, whole = moved.method, moved is experiment
        baseline, outcome = run(method.baseline, whole), run(method, whole)
        paths = playground_figure(
            [baseline, outcome], at_step(points, problem, method.step), narrow, 520, whole, square
        )
        region = known_figure(telling_plane(outcome.run.method), within, window, height=320)
        headline = verdict(outcome, baseline, start_note(plane))
        return Frame({"paths": paths, "guarantee": region}, headline, tracks(method, problem, outcome))

    drawn, outcomes = frame(experiment), (run(spec.baseline, True), outcome := run(spec, True))
    objective(problem)
    live.headline(drawn.headline or {})
    live.follow(frame)
    exports.tracks = drawn.tracks or {}
    exports.chart("paths", drawn.charts["paths"], start_at)
    left, right = st.columns(2, vertical_alignment="center")
    with left:
        exports.chart("guarantee", drawn.charts["guarantee"], on_click(telling_plane(spec.build()), problem))
    contours = "the loss F" if plane.landscape == "cycle" else "the objective Φ"
    right.caption(f"The contours above show {contours}. Click them to start at rest from there.")
    right.caption(f"**The map of what is known.** {HOW_TO}")
    exports.offer("Python script", "reproduce.py", lambda: plane_script(experiment, own))
    exports.offer("Curves (CSV)", "curves.csv", lambda: to_csv(curve_columns(outcome)))
    with (box := folded("Anatomy of one step", "anatomy_box")):
        if box.open and outcome.run.n_iter:
            k = setting("view", "anatomy_k", "slider", width=320)
            exports.chart("anatomy", anatomy_figure(anatomy(outcome.run, k)))
            st.caption(
                "Each blue arrow is one inertial term, and together they lead to yₐ. The gradient is taken at the "
                "point that b leads to, and applied from yₐ. The prox sets an entry inside its dead zone to zero. "
                "Switch off “b = a” to pull the two points apart."
            )
    with (box := folded("Basins of attraction", "basins_box")):
        if box.open:
            methods, progress = [each.run.method for each in outcomes], monitor("Running from every start", 2 * GRID**2)
            found = cached(
                ("basins", landscape, *methods), lambda: basins(problem, methods, square, 24 if own else GRID, progress)
            )
            for index, column in enumerate(st.columns(2)):
                with column:
                    exports.chart(
                        ("basins_of_fb", "basins")[index], basins_figure(found, index, outcomes[index].name), start_at
                    )
            st.caption("Starts of one colour end at the same point. Blank ones reach no limit in 5,000 iterations.")

"""What the Playground shows for one landscape, start and method. The dashboard and static pages share it."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import lru_cache

from mifb_core.checks import Array, InputError
from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.families.own import OWN
from mifb_core.experiments.instance import Instance
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.plane_spec import FORMULA, PlaneSpec, letters_of
from mifb_core.figures.adapted import adapted_charts
from mifb_core.figures.frames import Frame
from mifb_core.figures.guarantee_map import guarantee_window, usual_plane
from mifb_core.figures.landscape import usual_window, window_around
from mifb_core.figures.playground import playground_figure, start_figure
from mifb_core.figures.theme import Chart
from mifb_core.figures.views import run_region
from mifb_core.problems.base import AnyProblem
from mifb_core.status import Status
from mifb_core.studies.guarantee_zones import Window
from mifb_core.studies.headline import verdict
from mifb_core.studies.outcome import Outcome
from mifb_core.theory.guarantees.classes import CLASSES, AnyClass, class_of
from mifb_core.theory.local.planar_critical_points import CriticalPoint, at_step, critical_points

Runner = Callable[[PlaneSpec, MethodSpec], Outcome]


@lru_cache(maxsize=32)
def _critical_points(plane: PlaneSpec) -> list[CriticalPoint]:
    if plane.landscape in ("cycle", OWN):
        return []
    return critical_points(plane.build(), 0.3, usual_window(plane)[0][1])


def plane_objective(problem: AnyProblem, plane: PlaneSpec) -> str:
    """In TeX. A typed formula calls the two entries x and y, so the point needs another name."""
    if plane.landscape == FORMULA:
        return problem.goal_tex("u") + r", \quad u = (x, y)"
    return problem.goal_tex()


def in_its_terms(chart: Chart, plane: PlaneSpec) -> Chart:
    """The axes of a typed landscape are x and y."""
    if plane.landscape == FORMULA:
        for name in "xy":
            chart.layout[f"{name}axis"]["title"]["text"] = name
    return chart


def _start_note(plane: PlaneSpec) -> tuple[str, ...]:
    if plane.landscape != "cycle":
        return ()
    start = "on the cycle, with its past steps" if plane.on_cycle else "at rest, as the paper's do"
    return (
        f"A counter-example of period {plane.period} for {CLASSES[plane.problem_class].name}. The run starts {start}.",
    )


def _ended_cycle(plane: PlaneSpec, method: MethodSpec, outcome: Outcome, run: Runner) -> str:
    rejected = outcome.run.restarts
    if not (plane.landscape == "cycle" and rejected.size and outcome.run.status.has_limit):
        return ""
    if run(plane, replace(method, restart=False)).run.status is not Status.CYCLING:
        return ""
    return f"Restart has ended the cycle: it first rejects a step at k = {rejected[0]}. "


def _is_inside(point: Array, square: Window) -> bool:
    return all(low <= value <= high for value, (low, high) in zip(point, square, strict=True))


def _has_left(outcome: Outcome, square: Window) -> str:
    """For an unfinished run with no limit in sight, which more steps would only take further."""
    run = outcome.run
    if run.status is not Status.BUDGET or outcome.report.destination is not None or _is_inside(run.x, square):
        return ""
    return (
        f"This run has left the window. After {run.n_iter:,} steps it is at ({run.x[0]:.4g}, {run.x[1]:.4g}), with "
        f"Φ = {run.objective[-1]:.4g}, and no limit is in sight. Try another start."
    )


def _beyond(outcome: Outcome, square: Window) -> str:
    limit = outcome.report.destination
    if limit is None or _is_inside(limit, square):
        return ""
    which = "Its limit" if outcome.report.limit is not None else "The limit ahead"
    return f" {which}, ({limit[0]:.4g}, {limit[1]:.4g}), lies outside the window."


@dataclass(frozen=True)
class PlaneView:
    """What holds still while sliders move: the `square` of the landscape, and the class and window of the map."""

    own: Instance | None
    square: Window
    within: AnyClass
    map_window: Window
    signature: Hashable
    """Of the map's plane. On any other, a frame has no time for the slow proofs."""

    @classmethod
    def of(cls, experiment: Experiment, own: Instance | None, run: Runner) -> "PlaneView":
        """A user's landscape is framed by one run from its own start."""
        plane, chosen = experiment.plane, experiment.view.problem_class
        square = (
            window_around(run(replace(plane, own_start=True), MethodSpec(a=(0.5,)))) if own else usual_window(plane)
        )
        within = CLASSES.get(chosen) or class_of(own.problem if own else plane.build())
        mapped = usual_plane(experiment.method.build())
        return cls(own, square, within, guarantee_window(mapped, within), mapped.signature)

    def frame(self, at: Experiment, run: Runner, stacked: bool, height: int, player: bool = False) -> Frame:
        plane, method = at.plane, at.method
        problem, movable = self.own.problem if self.own else plane.build(), bool(letters_of(plane))
        try:
            baseline, outcome = run(plane, method.baseline), run(plane, method)
        except InputError as error:
            chart = start_figure(problem, plane.x0, self.square, height, movable)
            return Frame({"paths": in_its_terms(chart, plane)}, {"sentence": str(error), "warn": True})
        points = at_step(_critical_points(plane.started_at(0.0, 0.0)), problem, method.step, plane.extent)
        paths = playground_figure([baseline, outcome], points, self.square, stacked, height, player, movable)
        charts = {"paths": in_its_terms(paths, plane)}
        if outcome.run.method.adapts:
            charts |= {name: chart for name, chart in adapted_charts(outcome, 300).items() if name != "chebyshev_bound"}
        else:
            within = self.within if usual_plane(outcome.run.method).signature == self.signature else self.within.quick
            charts["guarantee"] = run_region(outcome, within, self.map_window, 340)
        said = verdict(outcome, baseline, _start_note(plane))
        sentence = _ended_cycle(plane, method, outcome, run) + said["sentence"] + _beyond(outcome, self.square)
        sentence = _has_left(outcome, self.square) or sentence
        return Frame(charts, said | {"sentence": sentence})

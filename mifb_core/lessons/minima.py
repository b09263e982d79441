"""Inertia changes which well a run ends in."""

from functools import cache

from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.plane_spec import PlaneSpec
from mifb_core.figures.landscape import paths_figure
from mifb_core.lessons.lesson import Control, Lesson, Scene, failure, with_baseline
from mifb_core.theory.local.planar_critical_points import CriticalPoint, critical_points

_PLANE = PlaneSpec("wells", penalty="none", x1=-3.5, x2=-2.0)


@cache
def _points() -> list[CriticalPoint]:
    # The bowl's slope exceeds the ripples' beyond 3.5 from the centre on either axis, so this square holds them all.
    return critical_points(_PLANE.build(), 0.8, 6.5)


def _scene(a: float, narrow: bool) -> Scene:
    experiment = Experiment(method=MethodSpec(0.8, 1, (a,), (0.0,), tied=False), plane=_PLANE)
    fb, inertial = runs = with_baseline(experiment, planar=True)
    points = _points()
    minima = [point.objective for point in points if point.minimum]
    reached = None if inertial.report.limit is None else inertial.report.objective
    result = failure(inertial) if reached is None else f"ends at **{reached:.3f}**"
    finding = (
        f"The landscape has **{len(minima)}** minima, the lowest at Φ = {min(minima):.3f}. FB ends at "
        f"**{fb.report.objective:.3f}**. With inertia the run {result}."
    )
    facts = {"fb": fb.report.objective, "inertial": reached, "lowest": min(minima), "count": len(minima)}
    return Scene(finding, paths_figure(runs, points, square=(-4.0, 5.0)), facts, experiment, "playground")


LESSON = Lesson(
    6,
    "minima",
    (Control("Inertia a (with b = 0)", "The share of the last move that is repeated.", 0.65, 0.0, 0.98),),
    _scene,
)

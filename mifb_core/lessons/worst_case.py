"""The rate on quadratics against the proved one, for three methods that are made for a class."""

from functools import cache

import numpy as np

from mifb_core.checks import Array
from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.view_spec import ViewSpec
from mifb_core.figures import theme
from mifb_core.lessons.lesson import Control, Lesson, Scene
from mifb_core.problems.losses.base import Loss
from mifb_core.problems.problem import Problem
from mifb_core.solver.run import Run
from mifb_core.solver.solve import solve
from mifb_core.status import Status
from mifb_core.theory.guarantees.worst_case import worst_case
from mifb_core.theory.named import named_method

_CONDITION, _START, _STEPS = 25.0, 3.3, 120
_METHODS = {"Polyak": "Polyak", "Nesterov": "Nesterov", "Triple momentum": "triple momentum"}


class _Dented(Loss):
    """In one variable. The curvature is L, but μ = 1 between `low` and `high` (Lessard, Recht and Packard, 2016)."""

    lipschitz, convex, strong_convexity = _CONDITION, True, 1.0

    def __init__(self, low: float, high: float) -> None:
        self._ends = low, high

    def value(self, x: Array) -> Array:
        low, inside = self._ends[0], x.clip(*self._ends)
        dent = (inside - low) ** 2 / 2.0 + (inside - low) * (x - inside)
        return (_CONDITION * x**2 / 2.0 - (_CONDITION - 1.0) * dent).sum(axis=-1)

    def gradient(self, x: Array) -> Array:
        return _CONDITION * x - (_CONDITION - 1.0) * (x.clip(*self._ends) - self._ends[0])


@cache
def _runs(name: str) -> tuple[Run, Run]:
    """On a quadratic, and on the same with a dent. Both have their minimum at 0."""
    method = named_method(name, condition=_CONDITION)
    quadratic, dented = (solve(Problem(_Dented(1.0, high), None, 1), method, [_START], 2000) for high in (1.0, 2.0))
    return quadratic, dented


def _scene(choice: int, narrow: bool) -> Scene:
    name = list(_METHODS.values())[int(choice)]
    method, (quadratic, dented) = named_method(name, condition=_CONDITION), _runs(name)
    found = worst_case(method, _CONDITION)
    proved = f"**{found.rate:.3f}** is proved for all" if found.rate else "**no rate** is proved for all"
    ending = "cycles for ever" if dented.status is Status.CYCLING else "converges"
    finding = (
        f"On quadratics with L/μ = 25 its worst rate is **{found.lower:.3f}**, and {proved} problems of the class. "
        f"On the dented one it **{ending}**."
    )
    traces = [
        theme.curve(np.abs(run.iterates()[: _STEPS + 1, 0]), label, colour, log=True)
        for run, label, colour in ((quadratic, "a quadratic", theme.GREY), (dented, "with a dent", theme.BLUE))
    ]
    if found.rate:
        ends = np.array([0, _STEPS])
        traces.append(theme.line(ends, 10 * _START * found.rate**ends, "the proved slope", theme.GREEN, "dash"))
    axes = {"xaxis": theme.axis("iteration k", range=[0, _STEPS]), "yaxis": theme.log_axis("error", range=[-12, 2])}
    view = ViewSpec(regions="proved", condition=_CONDITION, y_axis="b0")
    facts = {"lower": found.lower, "rate": found.rate, "status": dented.status}
    experiment = Experiment(method=MethodSpec().following(method), view=view)
    return Scene(finding, theme.figure("", traces, 420, None, **axes), facts, experiment, "regions")


LESSON = Lesson(
    22, "worst_case", (Control("Method", "Each is made for L/μ = 25.", 0, 0, 2, options=tuple(_METHODS)),), _scene
)

"""The proved rate beside a run, and over a plane of parameters."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from mifb_core.checks import Array, Monitor
from mifb_core.experiments.slices import Slice
from mifb_core.floats import DIGIT
from mifb_core.problems.base import AnyProblem
from mifb_core.solver.method import Parameters
from mifb_core.studies.guarantee_zones import Window
from mifb_core.studies.outcome import Outcome
from mifb_core.theory.guarantees.classes import ProblemClass, class_of
from mifb_core.theory.guarantees.worst_case import LARGEST_CONDITION, RESOLUTION, rate_bounds, worst_case

_CELLS, _STRIDES = 49, (8, 4, 2, 1)
_MAP_RESOLUTION = 1e-2  # Of 1 − ρ. No eye tells colours that are nearer.


class Membership(NamedTuple):
    """A problem's own L/μ, or else `why` it is in no class for which a rate is proved."""

    condition: float | None
    why: str = ""


def membership(problem: AnyProblem) -> Membership:
    if not isinstance(within := class_of(problem), ProblemClass):
        return Membership(None, "it is a fixed-point iteration")
    if not problem.loss.strong_convexity:
        return Membership(None, "its F is not known to be strongly convex")
    if not within.is_convex:
        return Membership(None, "its R is not convex")
    if (condition := problem.lipschitz / problem.loss.strong_convexity) > LARGEST_CONDITION:
        return Membership(None, f"its L/μ, {condition:.2g}, is too large for a proof to be checked")
    return Membership(max(condition, 1.0))


def proved_for(outcome: Outcome) -> tuple[float | None, str]:
    """The rate that is proved for this very run. If it is in no class, why not."""
    report, (condition, why) = outcome.report, membership(outcome.run.problem)
    if condition is None or report.refuted:
        return None, why or "the run refutes what it declares"
    rate = worst_case(outcome.run.method, condition).rate
    if rate and report.predicted_rate:
        slack = DIGIT * (report.predicted_rate_error or 0.0) + RESOLUTION * (1.0 - rate)
        if report.predicted_rate > rate + slack:
            return None, "its limit shows that the μ or L which it declares is wrong"
    return rate, ""


def _coarse_to_fine() -> list[tuple[int, int]]:
    levels = (np.argwhere(np.ones((_CELLS, _CELLS))[::stride, ::stride]) * stride for stride in _STRIDES)
    return list(dict.fromkeys((row, column) for level in levels for row, column in level.tolist()))


@dataclass(eq=False)
class ProvedMap:
    """Filled from coarse to fine. A rate is infinite where none is proved, and NaN where it is yet to be sought."""

    plane: Slice
    window: Window
    condition: float
    cells: list[tuple[int, int]] = field(default_factory=_coarse_to_fine)
    has_failed: bool = False

    def __post_init__(self) -> None:
        self.xs, self.ys = (np.linspace(*span, _CELLS).round(10) for span in self.window)
        self.lower, self.rates = np.full((2, _CELLS, _CELLS), np.nan)
        self.total, self._next = len(self.cells), 0

    def done(self, layer: str = "") -> int:
        return int(np.count_nonzero(~np.isnan(self.rates)))

    def advance(self, layer: str = "", monitor: Monitor | None = None) -> None:
        """By one cell. Two threads may take the same, which does no harm."""
        index = self._next
        if index < self.total and np.isnan(self.rates[cell := self.cells[index]]):
            step, a, b = self.plane.parameters(self.xs[cell[1]], self.ys[cell[0]])
            parameters = Parameters(float(step), tuple(a.tolist()), tuple(b.tolist()))
            self.lower[cell], self.rates[cell] = rate_bounds(parameters, 1 / self.condition, True, _MAP_RESOLUTION)
        self._next = index + 1

    def parts(self, layer: str, count: int) -> list["ProvedMap"]:
        """Maps that share out the cells which are left, for other processes."""
        left = [cell for cell in self.cells if np.isnan(self.rates[cell])]
        return [replace(self, cells=left[first::count]) for first in range(count)]

    def take_from(self, part: "ProvedMap") -> None:
        known = ~np.isnan(part.rates)
        self.lower[known], self.rates[known] = part.lower[known], part.rates[known]

    def filled_in(self, values: Array) -> Array:
        """With the nearest coarser cell in the place of each that is missing."""
        shown, cells = values.copy(), np.arange(_CELLS)
        for stride in reversed(_STRIDES):
            nearest = (cells + stride // 2) // stride * stride
            shown = np.where(np.isnan(shown), values[np.ix_(nearest, nearest)], shown)
        return shown

"""The weight path, and the automatic weight that is picked from it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mifb_core.checks import Array, InputError, Monitor
from mifb_core.experiments.problem_spec import PRESETS, ProblemSpec
from mifb_core.experiments.starts import REFERENCE_STEP, starting_point
from mifb_core.problems.dataset import Dataset, curved_start
from mifb_core.problems.penalties import LOW_RANK_PENALTIES, PENALTIES, weight_for
from mifb_core.problems.penalties.separable import Separable
from mifb_core.problems.problem import Problem, pcp, penalised, sparse_regression, sparse_svm
from mifb_core.solver.method import Method
from mifb_core.solver.solve import DEFAULT_MAX_ITER, go_on, solve, until_still
from mifb_core.solver.status import Status
from mifb_core.strategies.continuation import affordable_steps, heads_for_separation
from mifb_core.theory.analysis import outlook
from mifb_core.theory.reasons import separation

Weights = tuple[float, ...]

REFERENCE_METHOD = Method(REFERENCE_STEP, (0.13, 0.13))
"""The path is that of the default method, so that it does not move with the sliders."""

_TRIED_CELLS = 100_000
_FEATURE_COUNTS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 64, 128, 256)
_PCP_FACTORS = ((4, 1), (1, 4), (1 / 4, 1), (16, 1), (1, 1 / 4), (16, 4), (4, 1 / 16), (64, 1))


@dataclass(frozen=True)
class PathPoint:
    """The default method at one weight. `sizes` are the support size and, for PCP, the rank; `fit` is F.

    `iterations` is the length of the whole run. With `forecast`, it and `rate` look ahead from a shorter one.
    """

    weights: Weights
    sizes: tuple[int, ...]
    fit: float
    rate: float | None
    iterations: int | None
    forecast: bool
    note: str


class WeightPath:
    """One data set at any weights. They share the loss, whose L is found once."""

    def __init__(self, spec: ProblemSpec, data: Dataset, truth: Array | None, monitor: Monitor | None = None) -> None:
        self.spec, self.data, self._truth, self._monitor = spec, data, truth, monitor
        if data.kind == "pcp":
            self._loss = pcp(data.matrix, 1.0, 1.0).loss
        elif data.kind == "svm":
            self._loss = sparse_svm(data.matrix, data.target, 1.0, spec.loss).loss
        else:
            self._loss = sparse_regression(data.matrix, data.target, 1.0).loss
        self.start = {"auto": "robust" if data.kind == "pcp" else "zero"}.get(spec.start, spec.start)
        self._latest_start: tuple[Weights, Array] = (), np.empty(0)

    def problem(self, weights: Weights) -> Problem:
        problem = penalised(self._loss, weights, self.spec.penalty, self.spec.low_rank)
        problem.truth = self._truth
        return problem

    def x0(self, weights: Weights) -> Array:
        if self.start == "stored":
            return curved_start()
        if self._latest_start[0] != weights:
            found = starting_point(self.problem(weights), self.start, self.spec.seed, monitor=self._monitor)
            self._latest_start = weights, found
        return self._latest_start[1]

    @cached_property
    def _gradient_sizes(self) -> Array:
        """|∇F(0)| of the penalised entries, falling."""
        zero = np.zeros(self.problem((1.0, 1.0)).size)
        return -np.sort(-np.abs(self._loss.gradient(zero))[int(self.data.kind == "svm") :])

    def _weight(self, kind: type[Separable], share: float, gradient: float) -> float:
        """The weight whose dead zone is this share of a first step along `gradient`."""
        if not gradient > 0:
            raise InputError("The loss is flat at zero, so no weight follows from the data. Type a penalty weight.")
        gamma = REFERENCE_STEP / self._loss.lipschitz
        # What a shrinking penalty leaves of one part of PCP would otherwise go into the other.
        shrinks = self.data.kind == "pcp" and np.isfinite(kind(1.0).slope_at_zero)
        return weight_for(kind, share * gamma * gradient / (4 if shrinks else 1), gamma)

    def _at_share(self, share: float) -> Weights:
        first, second = self.spec.weight, self.spec.rank_weight
        if first is None:
            first = self._weight(PENALTIES[self.spec.penalty], share, self._gradient_sizes[0])
        if self.data.kind != "pcp":
            return (first,)
        if second is None:
            largest = float(np.linalg.norm(self.data.matrix, 2))
            second = self._weight(LOW_RANK_PENALTIES[self.spec.low_rank], share, largest)
        return first, second

    def _first_step_weights(self) -> Weights:
        """The rule of format version 1. Stored experiments depend on it, so it must not change."""
        share, (rows, columns) = PRESETS[self.spec.preset].share, self.data.matrix.shape
        if self.spec.preset == "upload" and self.data.kind != "pcp" and rows * columns <= _TRIED_CELLS:
            # Correlated columns converge too slowly together to show a rate, so ever fewer are let in.
            for trial in (share, 0.7, 0.85, 0.95, 0.99):
                weights = self._at_share(trial)
                run = until_still(self.problem(weights), Method(REFERENCE_STEP), 12_000, monitor=self._monitor)
                if run.status is Status.CONVERGED and np.count_nonzero(run.x) < rows:
                    return weights
        return self._at_share(share)

    def _letting_in(self) -> list[Weights]:
        """Falling weights, at which the first step from zero keeps 1, 2, 3, 4, 6, … features."""
        sizes, kind = np.append(self._gradient_sizes, 0.0), PENALTIES[self.spec.penalty]
        found: list[Weights] = []
        for count in (count for count in _FEATURE_COUNTS if count < min(len(sizes), self.data.matrix.shape[0])):
            if sizes[count - 1] > 1e-6 * sizes[0]:
                below = sizes[sizes < (1.0 - 1e-9) * sizes[count - 1]][0]
                found.append((self._weight(kind, 0.5, sizes[count - 1] + below),))
        return list(dict.fromkeys(found))

    def point(self, weights: Weights, seconds: float = 0.5) -> PathPoint:
        """Run until the rate is known or can be forecast, or about `seconds` of work are done."""
        problem, monitor = self.problem(weights), self._monitor
        run = solve(
            problem, REFERENCE_METHOD, self.x0(weights), 48 if self.data.kind == "pcp" else 1024, monitor=monitor
        )
        while True:
            report, most = outlook(run, 0, monitor), min(affordable_steps(run, seconds), DEFAULT_MAX_ITER)
            if run.status is not Status.BUDGET or report.forecast or run.n_iter >= most:
                break
            if run.n_iter > 4000 and heads_for_separation(run):
                break
            run = go_on(run, min(2 * run.n_iter, most), monitor)
        sizes = tuple(run.sizes[-1].tolist())
        if ahead := report.forecast:
            fit = float(problem.loss.value(ahead.limit))
            return PathPoint(weights, sizes, fit, ahead.rate, run.n_iter + ahead.iterations, True, "")
        rate = report.predicted_rate if run.status is Status.CONVERGED else None
        note = "" if rate else (separation(problem, run.x) or report.notes or [""])[-1]
        return PathPoint(weights, sizes, float(problem.loss.value(run.x)), rate, rate and run.n_iter, False, note)  # type: ignore[arg-type]

    def points(self, around: Weights, vary_rank: bool = False) -> Iterator[PathPoint]:
        """The path through the weights `around`, from large to small. PCP varies one weight and holds the other."""
        if self.data.kind != "pcp":
            chosen = {*self._letting_in(), around}
        else:
            scaled = (float(f"{around[vary_rank] * 3.0**power:.3g}") for power in (-3, -2, -1, 1, 2, 3))
            chosen = {around, *((around[0], w) if vary_rank else (w, around[1]) for w in scaled)}
        return map(self.point, sorted(chosen, reverse=True))

    def automatic(self) -> Weights:
        """The given weights. Open ones are those of the first step if these give a rate, and else the path's best."""
        given = (self.spec.weight, self.spec.rank_weight)[: 2 if self.data.kind == "pcp" else 1]
        if None not in given:
            return tuple(weight for weight in given if weight is not None)
        usual = self._first_step_weights()
        if not self.spec.adapts:
            return usual
        first = self.point(usual, 3.0)
        if self._gives_a_rate(first, 5):
            return usual
        tried = [first, *(self._other_pcp_points(usual) if self.data.kind == "pcp" else self._sparser_points(usual))]
        if quick := [point for point in tried if self._gives_a_rate(point)]:
            return quick[-1].weights
        if slow := [point for point in tried if self._gives_a_rate(point, np.inf)]:
            return min(slow, key=lambda point: point.iterations or 0).weights
        return usual if self.data.kind == "pcp" else min(tried, key=lambda point: point.sizes[0] or np.inf).weights

    def _gives_a_rate(self, point: PathPoint, budgets: float = 1) -> bool:
        """Whether the run needs at most so many of the usual budgets, and keeps fewer features than samples."""
        rows, columns = self.data.matrix.shape
        if point.iterations is None:
            return False
        if self.data.kind == "pcp":
            return point.iterations <= budgets * min(3e8 / (rows * columns), DEFAULT_MAX_ITER) and point.sizes[1] > 0
        return point.iterations <= budgets * DEFAULT_MAX_ITER and point.sizes[0] < rows

    def _sparser_points(self, usual: Weights) -> Iterator[PathPoint]:
        failures = 0
        for weights in (weights for weights in self._letting_in() if weights > usual):
            yield (point := self.point(weights))
            failures = 0 if self._gives_a_rate(point) else failures + 1
            if failures == 3:
                return

    def _other_pcp_points(self, usual: Weights) -> Iterator[PathPoint]:
        given = self.spec.weight, self.spec.rank_weight
        scaled = (
            tuple(
                float(f"{w * factor:.3g}") if own is None else w
                for w, factor, own in zip(usual, factors, given, strict=True)
            )
            for factors in _PCP_FACTORS
        )
        for weights in (weights for weights in dict.fromkeys(scaled) if weights != usual):
            yield (point := self.point(weights))
            if self._gives_a_rate(point):
                return

"""One data set at any weights, and what the default method does at each."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from mifb_core.checks import Array, InputError, Monitor
from mifb_core.data.cross_validation import Choice
from mifb_core.data.dataset import Dataset
from mifb_core.data.fitting.minimise import minimise, nearest_minimum
from mifb_core.experiments.families import data_family
from mifb_core.experiments.families.base import Family, Weights, in_data_units
from mifb_core.experiments.frozen_stopping import TOL
from mifb_core.experiments.own_problem import OwnProblem
from mifb_core.experiments.problem_spec import ProblemSpec
from mifb_core.experiments.starts import REFERENCE_STEP, starting_point
from mifb_core.findings import foremost
from mifb_core.problems.base import AnyProblem
from mifb_core.problems.generators import seeded
from mifb_core.solver.drive import Driver, Plan
from mifb_core.solver.method import Method
from mifb_core.solver.run import Run
from mifb_core.solver.solve import DEFAULT_MAX_ITER, at_rest
from mifb_core.status import Status
from mifb_core.strategies.continuation import affordable_steps, continued, heads_for_separation
from mifb_core.theory.reporting.analysis import prediction_only
from mifb_core.theory.reporting.diagnosis import separation

Source = Dataset | OwnProblem | None
"""What a problem needs beside its description."""

_MOST_POINTS = 12
# With fewer unseen items, the score of pure noise is above 0.3 too often.
_FEWEST_SCORED = 20

REFERENCE_METHOD = Method(REFERENCE_STEP, (0.13, 0.13))
"""The path is that of the default method, so that it does not move with the sliders."""


@dataclass(frozen=True)
class PathPoint:
    """The default method at one weight. `sizes` are the support size and, for PCP, the rank; `fit` is F.

    `held_out` is the model's score on data that it has not seen.

    `iterations` is the length of the whole run. With `forecast`, it and `rate` look ahead from a shorter one.
    """

    weights: Weights
    sizes: tuple[int, ...]
    fit: float
    rate: float | None
    iterations: int | None
    forecast: bool
    note: str
    held_out: float | None = None


def has_too_few_to_score(choice: Choice, data: Dataset) -> bool:
    return (choice.score.count if choice.score else data.matrix.shape[0]) < _FEWEST_SCORED


def family_of(spec: ProblemSpec, uploaded: Source) -> Family:
    if family := spec.family:
        return family
    if not isinstance(uploaded, Dataset):
        raise InputError("This problem needs uploaded data, and there is none.")
    return data_family(uploaded.kind).variant(spec, uploaded)


class WeightPath:
    def __init__(self, spec: ProblemSpec, source: Source = None, monitor: Monitor | None = None) -> None:
        self.spec, self.family, self.monitor = spec, family_of(spec, source), monitor
        self.family.check(spec)
        self.data, self._truth = self.family.data(spec, source)
        self._at, self.names = self.family.formulate(spec, self.data), self.family.weight_names(spec)
        self.start = self.family.automatic_start(spec) if spec.start == "auto" else spec.start
        self._choices = source.choices if isinstance(source, Dataset) and spec.uses_upload else {}
        self._latest_start: tuple[Weights | None, Array] = None, np.empty(0)

    def problem(self, weights: Weights) -> AnyProblem:
        problem = self._at(weights)
        problem.truth = self._truth
        return problem

    def x0(self, weights: Weights) -> Array:
        if self.start == "stored":
            return self.family.stored_start(self.spec, self.data)
        if self.start == "model":
            chosen = self.choice() if self.spec.fits_model else None
            return chosen.x0 if chosen and weights == chosen.weights else self._beside(weights, None)
        if self._latest_start[0] != weights:
            found = starting_point(self.problem(weights), self.start, self.spec.seed, monitor=self.monitor)
            self._latest_start = weights, found
        return self._latest_start[1]

    def _beside(self, weights: Weights, x: Array | None) -> Array:
        problem = self.problem(weights)
        if x is None and self.data.target is not None:
            x = nearest_minimum(problem, np.zeros(problem.size), self.monitor)
        x = minimise(problem, monitor=self.monitor).x if x is None else x
        return self.family.beside(problem, x, seeded(self.spec.seed, 1).standard_normal(problem.size))

    def choice(self) -> Choice:
        """The weights of the best model where they are open, and a start beside the model. It is made once."""
        if (known := self._choices.get(self.spec.key)) is None:
            found = self.family.choose(self.spec, self.data, self._at, self.monitor) if None in self.given else None
            if found is None:
                weights = self.at_share(self.spec.about.share)
                known = Choice(weights, self._beside(weights, None))
            else:
                # The folds of older files are not cut off from the rest, so what they give is no score to rely on.
                score = found.score if in_data_units(self.spec) or not self.spec.uses_upload else None
                x0 = self._beside(found.weights, found.x)
                known = Choice(found.weights, x0, found.held_out or {}, score, found.sizes or {})
            self._choices[self.spec.key] = known
        if len(known.weights) != len(self.names) or known.x0.size != self.problem(known.weights).size:
            raise InputError("The weights and the start that were saved do not fit this problem.")
        return known

    @property
    def given(self) -> tuple[float | None, ...]:
        return tuple(map(self.spec.get, self.names))

    @property
    def chooses(self) -> bool:
        """Whether a weight or the start is that of the best model."""
        return self.spec.fits_model and (None in self.given or self.start == "model")

    def at_share(self, share: float) -> Weights:
        """The given weights. An open one gets a dead zone of this share of the first gradient step from zero."""
        return tuple(
            self.family.first_step_weight(name, self.spec, self.data, self._at, share) if weight is None else weight
            for name, weight in zip(self.names, self.given, strict=True)
        )

    def candidates(self, around: Weights, varied: int = 0) -> list[Weights]:
        return self.family.path(self.spec, self.data, self._at, around, varied)

    def point(
        self,
        weights: Weights,
        steps: Callable[[Run], int] = lambda run: affordable_steps(run, 0.5),
        plan: Plan | None = None,
    ) -> PathPoint:
        """Run until the rate is known or can be forecast, or for as many `steps` as such a run can afford."""
        problem, monitor = self.problem(weights), self.monitor
        first = 1024 if self.data.target is not None else 48
        report_on = lru_cache(maxsize=1)(lambda run: prediction_only(run, 0, monitor))

        def next_goal(run: Run) -> int:
            most = min(steps(run), DEFAULT_MAX_ITER)
            if report_on(run).forecast or run.n_iter >= most or (run.n_iter > 4000 and heads_for_separation(run)):
                return 0
            return min(2 * run.n_iter, most)

        at_start = at_rest(self.x0(weights)[None], REFERENCE_METHOD.s)
        [run] = Driver(problem, [REFERENCE_METHOD], at_start, TOL, plan).run(first, monitor)
        run = continued(run, next_goal, monitor, plan)
        report = report_on(run)
        sizes = tuple(run.sizes[-1].tolist())
        if ahead := report.forecast:
            fit = float(problem.loss.value(ahead.limit))
            return PathPoint(weights, sizes, fit, ahead.rate, run.n_iter + ahead.iterations, True, "")
        rate = report.predicted_rate if run.status is Status.CONVERGED else None
        cause = None if rate else foremost([*separation(problem, run.x), *report.findings])
        note = cause.text if cause else ""
        length = run.n_iter if rate else None
        return PathPoint(weights, sizes, float(problem.loss.value(run.x)), rate, length, False, note)

    def points(self, around: Weights, varied: int = 0) -> Iterator[PathPoint]:
        """The path through the weights `around`, from large to small. Only the one at `varied` moves."""
        if not around:
            raise InputError("This problem has no weight to vary.")
        if not (scores := self.choice().held_out if self.chooses else {}):
            return map(self.point, sorted({*self.candidates(around, varied), around}, reverse=True))
        # Of weights that give one model, the first will do.
        tried = [
            weight for weight, before in zip(scores, [None, *scores.values()], strict=False) if scores[weight] != before
        ]
        shown = {around, *((weight,) for weight in tried[:: -(-len(tried) // _MOST_POINTS)])}
        return self._scored(map(self.point, sorted(shown, reverse=True)))

    def _scored(self, points: Iterable[PathPoint]) -> Iterator[PathPoint]:
        """A model that stays the same as the weight falls is scored once, since the folds' models do not."""
        choice, before = self.choice(), None
        for point in points:
            is_same = before and point.sizes == before.sizes and math.isclose(point.fit, before.fit, rel_tol=1e-6)
            is_scored = (not is_same or point.weights == choice.weights) and not has_too_few_to_score(choice, self.data)
            yield replace(point, held_out=choice.score_at(point.weights[0], point.sizes[0]) if is_scored else None)
            before = point

"""The runs that the pages share, each computed once."""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from mifb_core.checks import InputError
from mifb_core.data.dataset import Dataset
from mifb_core.experiments.answer import Answer, answer
from mifb_core.experiments.experiment import Experiment, Pin, run_of
from mifb_core.experiments.instance import Instance, build
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.own_problem import OwnProblem, explaining
from mifb_core.experiments.problem_spec import ProblemSpec
from mifb_core.experiments.weight_path import Source, family_of
from mifb_core.lazy import cached_property
from mifb_core.problems.base import AnyProblem
from mifb_core.solver.run import Run
from mifb_core.solver.solve import DEFAULT_MAX_ITER
from mifb_core.status import Status
from mifb_core.strategies.continuation import affordable_steps, continued
from mifb_core.studies.outcome import Outcome, method_name, outcome_of
from mifb_core.studies.rate_map import quick_spectrum_at, spectrum_at
from mifb_core.theory.local.spectrum import Spectrum
from pages.ui.runtime.work import OutOfTime, cached, has_company, monitor, recalled, remember, short_request
from pages.ui.runtime.workers import FOR_RUNS, packed_without, unpacked_with

_FRAME_SECONDS = 0.4
_WORKER_SECONDS = 1.5  # A longer run is left to the server, which shows its progress and lets it queue.


@dataclass(frozen=True)
class Runs:
    """With `in_drag`, these are the runs of one frame of a drag, and are not kept."""

    problem: ProblemSpec
    method: MethodSpec
    source: Source = None
    in_drag: bool = False

    @classmethod
    def of(cls, experiment: Experiment, pin: Pin | None = None) -> "Runs":
        owner = pin or experiment
        problem, source = owner.problem, experiment.source_of(owner)
        if isinstance(source, OwnProblem):
            problem = replace(problem, more=source.without_defaults(problem.more))
        return cls(problem, owner.method, source)

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker gets the problem, which can take long to prepare, and makes the runs itself."""
        return _received, (self.problem, self.method, self.source, self.instance)

    @property
    def is_portable(self) -> bool:
        """Whether a worker may make its frames."""
        return self.source is None and self.quick

    @property
    def key(self) -> Hashable:
        source = self.source
        return self.problem, source.cache_key if isinstance(source, Dataset) else source and source.digest

    @property
    def heavy(self) -> bool:
        cells = self.source.cells if isinstance(self.source, Dataset) else self.problem.rows * self.problem.columns
        return cells > family_of(self.problem, self.source).heavy_cells

    @property
    def quick(self) -> bool:
        """Whether a run is short enough to be made for each frame of a drag."""
        run = min(self.current.run, self.baseline.run, key=lambda each: (not each.status.has_limit, each.n_iter))
        return not self.heavy and run.n_iter <= affordable_steps(run, _FRAME_SECONDS)

    @cached_property
    def instance(self) -> Instance:
        progress = monitor("Preparing the problem", 12_000)
        return cached(("instance", self.key), lambda: build(self.problem, self.source, progress), self.heavy)

    @property
    def problem_at_hand(self) -> AnyProblem | None:
        """For the controls. A heavy one must not hold them up, and the page says below them why one cannot be built."""
        if self.problem.about.from_code or not self.heavy:
            with suppress(InputError), explaining(self.source):
                return self.instance.problem
        return None

    @property
    def reached(self) -> int:
        """How far the current run has come, finished or not."""
        earlier = recalled(self._unfinished(self.method))
        return max(earlier.n_iter, 1) if earlier else min(self.method.max_iter, DEFAULT_MAX_ITER)

    def _unfinished(self, spec: MethodSpec) -> Hashable:
        return "unfinished", self.key, spec.build()

    def _run(self, spec: MethodSpec, name: str) -> Run:
        """A run that is out of budget is remembered, so that a larger budget continues it."""
        key = self._unfinished(spec)
        run: Run | None = recalled(key)
        if run is None or run.n_iter > spec.max_iter or spec.max_iter == DEFAULT_MAX_ITER:
            first = replace(
                spec,
                max_iter=min(spec.max_iter, DEFAULT_MAX_ITER),
                go_on=spec.go_on and spec.max_iter == DEFAULT_MAX_ITER,
            )
            run = run_of(self.instance, self.problem, first, monitor(f"Running {name}", min(spec.max_iter, 3000)))

        def next_goal(run: Run) -> int:
            if not self.in_drag:
                remember(key, run.compact())
            return min(run.n_iter + max(affordable_steps(run, 1.0), 100), spec.max_iter)

        goes_on = run.status is Status.BUDGET and run.n_iter < spec.max_iter
        return continued(run.compact() if goes_on else run, next_goal, monitor(f"Running {name}", spec.max_iter))

    def computed(self, spec: MethodSpec) -> Outcome:
        name = method_name(spec.build(), self.instance.problem.words)
        run = self._run(spec, name)
        return outcome_of(name, run, monitor(f"Analysing {name}", max(run.n_iter, 1)), descent=not self.in_drag)

    def _from_worker(self, spec: MethodSpec) -> Outcome | None:
        # A larger budget goes on from a run that only the server has.
        is_portable = self.source is None and not self.heavy and spec.max_iter <= DEFAULT_MAX_ITER
        if not (is_portable and has_company() and FOR_RUNS.are_ready()):
            return None
        waiting = partial(monitor("Waiting for a free core", 1), 0)
        if not (packed := FOR_RUNS.call(outcome_in_worker, self, spec, waiting=waiting)):
            return None
        found: Outcome = unpacked_with(packed, self.shared)
        if found.run.status is Status.BUDGET:
            remember(self._unfinished(spec), found.run)
        return found

    @property
    def shared(self) -> list[Any]:
        """What all outcomes of one problem have in common, and none brings back a copy of."""
        problem = self.instance.problem
        return [problem, problem.loss, problem.penalty]

    def outcome(self, spec: MethodSpec) -> Outcome:
        key = "run", self.key, spec.build(), spec.max_iter, spec.go_on
        if self.in_drag:
            return recalled(key) or self.computed(spec)
        return cached(key, lambda: self._from_worker(spec) or self.computed(spec), self.heavy)

    @cached_property
    def current(self) -> Outcome:
        return self.outcome(self.method)

    @cached_property
    def answer(self) -> Answer:
        key = "answer", self.key, self.method
        return cached(key, lambda: answer(self.instance, self.current.run))

    @cached_property
    def baseline(self) -> Outcome:
        return self.outcome(self.method.baseline)

    @cached_property
    def anchor(self) -> Outcome:
        """The run whose limit predictions are made at: the current one, or failing that an FB run."""
        for own in (self.current, self.baseline):
            if own.report.spectrum:
                return own
        for own in (self.current, self.baseline):
            if own.report.forecast:
                return own.at_forecast()
        words = self.instance.problem.words
        if (safe := self.outcome(MethodSpec(max_iter=self.method.max_iter, **words.opening).baseline)).report.spectrum:
            return safe
        raise InputError(f"Neither this run nor one without inertia gives a prediction. {self.current.report.cause}")

    def spectrum_at(self, other: Outcome) -> Spectrum | None:
        """The spectrum that the current method has at another run's limit."""
        method = self.current.run.method
        if self.in_drag:
            return quick_spectrum_at(other, method)
        key = "spectrum", self.key, other.run.method, other.run.n_iter, method.limit
        return cached(key, lambda: spectrum_at(other, method, monitor("Finding eigenvalues", 2)), self.heavy)

    @property
    def anchor_key(self) -> Hashable:
        return self.key, self.anchor.run.method, self.anchor.run.n_iter

    @property
    def anchor_name(self) -> str:
        if self.anchor is self.current:
            return "the limit of the current run"
        if self.anchor.report.forecast and self.anchor.report.errors is None:
            return f"the limit that is forecast for {self.anchor.name}"
        name = f"{self.instance.problem.words.baseline} at {self.instance.problem.words.step}"
        return f"the limit of {name} = {self.anchor.run.method.step:g}, as the current run gives none to predict at"


def _received(problem: ProblemSpec, method: MethodSpec, source: Source, instance: Instance) -> Runs:
    runs = Runs(problem, method, source)
    remember(("instance", runs.key), instance)
    return runs


def outcome_in_worker(runs: Runs, spec: MethodSpec) -> bytes | None:
    """None if it takes too long."""
    with suppress(OutOfTime), short_request(_WORKER_SECONDS):
        return packed_without(runs.computed(spec), runs.shared)
    return None

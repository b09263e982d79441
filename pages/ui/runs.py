"""The runs that the pages share, each computed once."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

from mifb_core.checks import InputError
from mifb_core.experiments.experiment import Experiment, Pin
from mifb_core.experiments.instance import Instance, build
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.problem_spec import ProblemSpec
from mifb_core.problems.dataset import Dataset
from mifb_core.studies.outcome import Outcome, method_name, solve_and_analyse
from mifb_core.studies.rate_map import spectrum_at
from mifb_core.theory.spectrum import Spectrum
from pages.ui.work import cached, monitor


@dataclass(frozen=True)
class Runs:
    problem: ProblemSpec
    method: MethodSpec
    data: Dataset | None = None

    @classmethod
    def of(cls, owner: Experiment | Pin) -> "Runs":
        return cls(owner.problem, owner.method, owner.data if owner.problem.preset == "upload" else None)

    @property
    def key(self) -> Hashable:
        return self.problem, self.data and self.data.digest

    @property
    def heavy(self) -> bool:
        cells = self.data.matrix.size if self.data else self.problem.rows * self.problem.columns
        return cells > (20_000 if (self.data.kind if self.data else self.problem.preset) == "pcp" else 300_000)

    @cached_property
    def instance(self) -> Instance:
        progress = monitor("Preparing the problem", 12_000)
        return cached(("instance", self.key), lambda: build(self.problem, self.data, progress), self.heavy)

    def outcome(self, spec: MethodSpec) -> Outcome:
        method, instance = spec.build(), self.instance
        name = method_name(method)
        progress = monitor(f"Running and analysing {name}", min(spec.max_iter, 3000))
        return cached(
            ("run", self.key, method, spec.max_iter),
            lambda: solve_and_analyse(name, instance.problem, method, instance.x0, spec.max_iter, progress),
            self.heavy,
        )

    @cached_property
    def current(self) -> Outcome:
        return self.outcome(self.method)

    @cached_property
    def baseline(self) -> Outcome:
        return self.outcome(self.method.baseline)

    @cached_property
    def anchor(self) -> Outcome:
        """The run whose limit predictions are made at: the current one, or failing that an FB run."""
        if self.current.report.spectrum:
            return self.current
        if self.baseline.report.spectrum:
            return self.baseline
        if (safe := self.outcome(MethodSpec(max_iter=self.method.max_iter).baseline)).report.spectrum:
            return safe
        raise InputError("Neither this run nor FB has a limit to predict at. " + " ".join(self.current.report.notes))

    def spectrum_at(self, other: Outcome) -> Spectrum | None:
        """The spectrum that the current method has at another run's limit."""
        method = self.current.run.method
        key = "spectrum", self.key, other.run.method, other.run.n_iter, method.limit
        return cached(key, lambda: spectrum_at(other, method, monitor("Finding eigenvalues", 2)), self.heavy)

    @property
    def anchor_key(self) -> Hashable:
        return self.key, self.anchor.run.method, self.anchor.run.n_iter

    @property
    def anchor_name(self) -> str:
        if self.anchor is self.current:
            return "the limit of the current run"
        return f"the limit of FB at γL = {self.anchor.run.method.step:g}, as the current run gives none to predict at"

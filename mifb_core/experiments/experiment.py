"""The whole state of an exploration."""

import io
from contextlib import redirect_stdout, suppress
from dataclasses import dataclass, field, replace

from mifb_core.checks import InputError, Monitor, is_text
from mifb_core.data.dataset import Dataset
from mifb_core.experiments.families.own import OWN
from mifb_core.experiments.instance import Instance, build
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.own_problem import OwnProblem
from mifb_core.experiments.plane_spec import PlaneSpec
from mifb_core.experiments.problem_spec import ProblemSpec
from mifb_core.experiments.view_spec import ViewSpec
from mifb_core.experiments.weight_path import Source
from mifb_core.problems.words import Words
from mifb_core.solver.run import Run
from mifb_core.solver.solve import DEFAULT_MAX_ITER, solve
from mifb_core.strategies.continuation import first_look, until_observed

MAX_PINS = 12
MAX_NAME = 80
_NOT_GIVEN = MethodSpec()


def words_of(problem: ProblemSpec, own: OwnProblem | None = None) -> Words:
    """Only building a user's problem shows its kind."""
    if own and problem.about.from_code:
        # A fault is reported where the problem is built in earnest, and so is what its code prints.
        with suppress(InputError), redirect_stdout(io.StringIO()):
            return own.build(problem.values())[0].words
    return problem.about.words


def opening_method(problem: ProblemSpec, own: OwnProblem | None = None) -> MethodSpec:
    """For one who has named no method."""
    return MethodSpec(**words_of(problem, own).opening)


@dataclass(frozen=True)
class Pin:
    """A named run. `data` is the uploaded data it used, if any."""

    name: str
    problem: ProblemSpec
    method: MethodSpec
    data: Dataset | None = None

    def __post_init__(self) -> None:
        if not is_text(self.name) or not 0 < len(self.name) <= MAX_NAME:
            raise InputError(f"A pinned run needs a name of 1 to {MAX_NAME} characters.")


@dataclass(frozen=True)
class Experiment:
    """All that the dashboard shows, as a description that can be saved, linked and swept.

    Parameters
    ----------
    problem : ProblemSpec
    method : MethodSpec
        Without one, a preset that is a fixed-point iteration runs as it is: at the step 1, with no inertia.
    plane, view, pins
        The Playground's problem, the pages' choices, and the pinned runs.
    data : Dataset, optional
        From `load_data`. The problem uses it when its preset is "upload".
    own
        Set by `mifb app FILE` and `explore`.

    Examples
    --------
    >>> import mifb_core as mifb
    >>> experiment = mifb.Experiment(mifb.ProblemSpec.of("diabetes"), mifb.MethodSpec(s=1, a=(0.5,)))
    >>> print(experiment.build().problem.size, experiment.run().status)
    10 converged
    """

    problem: ProblemSpec = field(default_factory=ProblemSpec)
    method: MethodSpec = _NOT_GIVEN
    plane: PlaneSpec = field(default_factory=PlaneSpec)
    view: ViewSpec = field(default_factory=ViewSpec)
    pins: tuple[Pin, ...] = ()
    data: Dataset | None = None
    own: OwnProblem | None = field(default=None, kw_only=True, compare=False)

    def __post_init__(self) -> None:
        if self.method is _NOT_GIVEN:
            object.__setattr__(self, "method", opening_method(self.problem))
        if len(self.pins) > MAX_PINS:
            raise InputError(f"At most {MAX_PINS} runs can be pinned. Remove one first.")
        owners: list[Experiment | Pin] = [self, *self.pins]
        if any(owner.problem.uses_upload and owner.data is None for owner in owners):
            raise InputError("A problem uses uploaded data, but the data is missing.")

    @property
    def used_data(self) -> Dataset | None:
        return self.data if self.problem.uses_upload else None

    @property
    def datasets(self) -> tuple[Dataset, ...]:
        """Its own, and those of its pins."""
        return tuple(filter(None, (self.data, *(pin.data for pin in self.pins))))

    def source_of(self, owner: "Experiment | Pin") -> Source:
        """What its own run, or a pinned one, needs beside its description."""
        return self.own if owner.problem.about.from_code else owner.data if owner.problem.uses_upload else None

    @property
    def source(self) -> Source:
        return self.source_of(self)

    @property
    def needs_code(self) -> bool:
        owners: list[Experiment | Pin] = [self, *self.pins]
        return self.plane.landscape == OWN or any(owner.problem.about.from_code for owner in owners)

    def build(self) -> Instance:
        """The problem (`.problem`) and its start (`.x0`)."""
        return build(self.problem, self.source)

    def run(self, monitor: Monitor | None = None) -> Run:
        """Build the problem and solve it."""
        return run_of(self.build(), self.problem, self.method, monitor)


FIRST_VIEW = Experiment(method=MethodSpec(a=(0.5, 0.2)))
"""What a visitor sees without a link: enough inertia to see it at work. The defaults are fixed by stored links."""


def run_of(instance: Instance, problem: ProblemSpec, method: MethodSpec, monitor: Monitor | None = None) -> Run:
    """The run that the descriptions ask for. A budget that was set is kept to."""
    extends = problem.adapts and method.go_on and method.max_iter == DEFAULT_MAX_ITER
    # A real model is often slow, so its forecast is looked at early.
    first = min(method.max_iter, first_look(instance.problem)) if extends and problem.fits_model else method.max_iter
    run = solve(instance.problem, method.build(), instance.x0, first, monitor=monitor)
    return until_observed(run, monitor) if extends and run.n_iter == first else run


def is_about_playground(experiment: Experiment) -> bool:
    if experiment.view.subject != "auto":
        return experiment.view.subject == "playground"
    return experiment.plane != PlaneSpec() and experiment.problem == ProblemSpec()


def saved_from(experiment: Experiment, playground: bool) -> Experiment:
    """The experiment as a file from this page holds it."""
    if is_about_playground(experiment) == playground:
        return experiment
    return replace(experiment, view=replace(experiment.view, subject="playground" if playground else "problem"))

"""What a family of problems declares. Pages, commands and files ask it, and never compare its name."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Protocol

import numpy as np

from mifb_core.checks import Array, InputError, Monitor
from mifb_core.data.cross_validation import Chosen
from mifb_core.data.dataset import Dataset, bundled_data
from mifb_core.experiments.solution import Solution, plain_solution
from mifb_core.experiments.starts import REFERENCE_STEP
from mifb_core.findings import Finding
from mifb_core.problems.base import AnyProblem
from mifb_core.problems.penalties import PENALTIES, penalty, weight_for
from mifb_core.problems.penalties.base import Penalty
from mifb_core.problems.words import OF_MINIMISATION, Words
from mifb_core.settings import Setting, declare

Weights = tuple[float, ...]
ProblemAt = Callable[[Weights], AnyProblem]
Rows = list[list[Any]]

_NEAR = 0.02
UNITS = declare(
    "data",
    "Units",
    "Whether bounds, the intercept and a table's columns are taken in the data's own units, or in those of the "
    "standardised matrix, as older files have it.",
    choices={"data": "The data's own", "solved": "As in older files"},
)


@dataclass(frozen=True)
class Preset:
    """An entry of the problem menu. Stored links leave out what equals its `defaults`, so these must never change."""

    label: str
    about: str
    defaults: dict[str, Any] = field(default_factory=dict)
    generator: Callable[..., tuple[Any, ...]] | None = None
    """Takes the settings in `arguments`, and returns the matrix, any target, and the truth. None for bundled data."""
    arguments: tuple[str, ...] = ()
    share: float = 0.5
    """Sizes the automatic weights: the dead zone is this share of the first gradient step from zero."""
    stored_start: Callable[[], Array] | None = None
    adaptive: bool = False
    """Whether that first weight often leaves no rate, so that `sizing` chooses another."""
    in_paper: bool = False
    from_code: bool = False
    """Whether its source is an `OwnProblem`."""
    words: Words = OF_MINIMISATION
    """Those of its kind."""


@dataclass(frozen=True, match_args=False)
class Description(Protocol):
    """What a family reads of a `ProblemSpec`, which in turn is built on the families."""

    preset: str
    seed: int
    rows: int
    columns: int
    sparsity: int
    rank: int
    penalty: str
    low_rank: str
    loss: str

    @property
    def about(self) -> Preset: ...

    @property
    def uses_upload(self) -> bool: ...

    @property
    def fits_model(self) -> bool: ...

    def get(self, name: str) -> Any: ...

    def values(self) -> dict[str, Any]: ...


def in_data_units(spec: Description) -> bool:
    """Whether it is a user's data, and described by this release."""
    return spec.uses_upload and spec.get("units") == "data"


class Family(ABC):
    """Problems that share a loss and a meaning of x, and differ in their data, penalty and weights."""

    name: ClassVar[str]
    label: ClassVar[str]
    presets: ClassVar[Mapping[str, Preset]]

    settings: ClassVar[Mapping[str, Setting]] = {}
    """Those that it adds to `ProblemSpec`."""
    weights: ClassVar[tuple[str, ...]] = ("weight",)
    """The settings that are its weights."""
    penalties: ClassVar[Mapping[str, Any]] = PENALTIES
    losses: ClassVar[tuple[str, ...]] = ()
    """Its choices for the setting `loss`. The first stands in for any other."""
    starts: ClassVar[tuple[str, ...]] = ()
    """Starts that only it has. The first is its automatic one."""
    lacks_starts: ClassVar[tuple[str, ...]] = ()
    """The usual starts that it has no use for."""
    controls_are_few: ClassVar[bool] = False
    """Whether they all stand in sight, and are not folded away."""
    variables: ClassVar[str] = "x"
    """The unknowns, in TeX."""
    heavy_cells: ClassVar[int] = 300_000
    """With more data than this, a run takes seconds."""

    reads: ClassVar[str | None] = None
    """What it makes of a user's file: "values" or "classes" for samples with such a target, or one "matrix"."""
    score: ClassVar[str] = "R²"
    baseline: ClassVar[str] = "the mean"
    """The plain guess that a score is set against."""
    items: ClassVar[str] = "rows"
    """What is held out."""
    table_names: ClassVar[tuple[str, ...]] = ()
    holes: ClassVar[bool] = False
    """Whether missing cells are part of its data, as NaN."""
    sample: ClassVar[tuple[str, str, Callable[[], Dataset]] | None] = None
    """A label, a description and the data, to try the Data page without a file."""

    @abstractmethod
    def formulate(self, spec: Description, data: Dataset) -> ProblemAt:
        """The problem as a function of its weights. They share the loss, so that its L is found once."""

    @abstractmethod
    def script(self, spec: Description, data: Dataset, weights: Weights) -> str:
        """The problem as an expression in the public names of `mifb`, `matrix` and `target`."""

    def variant(self, spec: Description, data: Dataset) -> "Family":
        """The family that these settings call for on a user's data, if it is a relative of this one."""
        return self

    def suggested(self, data: Dataset, given: Mapping[str, Any]) -> dict[str, Any]:
        """The settings that a user's data needs in the place of the defaults, beside those that are `given`."""
        return {}

    def data(self, spec: Description, source: Any) -> tuple[Dataset, Array | None]:
        """A preset's data or the uploaded `source`, and the truth if it is known."""
        if spec.uses_upload:
            return source, None
        preset = self.presets[spec.preset]
        if preset.generator is None:
            return bundled_data(spec.preset), None
        *arrays, truth = preset.generator(**{name: spec.get(name) for name in preset.arguments})
        return Dataset(self.name, spec.preset, *arrays), truth

    def stored_start(self, spec: Description, data: Dataset) -> Array:
        assert spec.about.stored_start is not None
        return spec.about.stored_start()

    def preamble(self, spec: Description, data: Dataset) -> list[str] | None:
        """A script's lines before `script`, if they are not the usual ones. They set `stored` to any stored start."""
        return None

    def check(self, spec: Description) -> None:
        """Refuse settings that do not fit together."""
        if self.penalties and spec.penalty not in self.penalties:
            raise InputError(f"For this problem, penalty must be one of {', '.join(self.penalties)}.")

    def weight_names(self, spec: Description) -> tuple[str, ...]:
        """Those of `weights` that are in use. A constraint has none."""
        constraint = self.penalties and not PENALTIES[spec.penalty].weighted
        return tuple(name for name in self.weights if not (constraint and name == "weight"))

    def automatic_start(self, spec: Description) -> str:
        """With weights that are all given, it is the family's usual one."""
        is_open = any(spec.get(name) is None for name in self.weight_names(spec))
        return "model" if spec.fits_model and is_open else (*self.starts, "zero")[0]

    def controls(self, spec: Description) -> dict[str, list[str] | None]:
        """The settings that shape the problem, in the order of their widgets, each with its options if it has fewer."""
        shown: dict[str, list[str] | None] = {"loss": list(self.losses)} if self.losses else {}
        if self.penalties:
            shown |= {"penalty": list(self.penalties), **dict.fromkeys(PENALTIES[spec.penalty].settings)}
        shown |= dict.fromkeys(self.weight_names(spec))
        return shown | {name: None for name in ("units", "centre") if spec.uses_upload and name in self.settings}

    def loss_name(self, spec: Description) -> str:
        return spec.loss if spec.loss in self.losses else self.losses[0]

    def penalty_arguments(self, spec: Description, data: Dataset) -> dict[str, Any]:
        given = {name: spec.get(name) for name in PENALTIES[spec.penalty].settings}
        if data.groups and given.get("groups") == 1:
            given["groups"] = data.groups
        if in_data_units(spec) and data.units:
            for name in PENALTIES[spec.penalty].in_units_of_x:
                given[name] = _as_solved(given[name], data.units.scales)
        return given

    def penalty(self, spec: Description, data: Dataset, weights: Weights) -> Penalty:
        return penalty(spec.penalty, *weights[:1], **self.penalty_arguments(spec, data))

    def penalty_script(self, spec: Description, data: Dataset, weights: Weights) -> str:
        more = (f"{name}={value!r}" for name, value in self.penalty_arguments(spec, data).items())
        return f"mifb.penalty({', '.join((repr(spec.penalty), *map(repr, weights[:1]), *more))})"

    def first_step_weight(self, name: str, spec: Description, data: Dataset, at: ProblemAt, share: float) -> float:
        """The weight `name` whose dead zone is this share of the first gradient step from zero."""
        problem = at((1.0,))
        pull = problem.penalty.pulls(problem.loss.gradient(np.zeros(problem.size))).max(initial=0.0)
        return dead_zone_weight(lambda weight: at((weight,)).penalty, share * float(pull), problem.lipschitz)

    def choose(self, spec: Description, data: Dataset, at: ProblemAt, monitor: Monitor | None) -> Chosen | None:
        """The open weights that give the best model. None if it has no rule."""
        return None

    def beside(self, problem: AnyProblem, x: Array, noise: Array) -> Array:
        """A start near the model x, from which a run leads to it and shows its rate."""
        return x * (1.0 + _NEAR * noise)

    def model(self, data: Dataset, x: Array) -> dict[str, Any] | None:
        """What x predicts, in the data's own units."""
        return None

    def in_own_units(self, data: Dataset, x: Array) -> Array | None:
        """x for the user's own columns, if it weighs standardised ones."""
        return None

    def tables(self, data: Dataset, x: Array) -> list[Rows]:
        """What x gives the owner of the data, in their own names and units: one for each of `table_names`."""
        return []

    def path(self, spec: Description, data: Dataset, at: ProblemAt, around: Weights, varied: int) -> list[Weights]:
        """Other weights for the weight path, in which only the one at `varied` differs."""
        scaled = (float(f"{around[varied] * 3.0**power:.3g}") for power in (-3, -2, -1, 1, 2, 3))
        return [(*around[:varied], weight, *around[varied + 1 :]) for weight in scaled]

    def solution(self, data: Dataset, problem: AnyProblem, x: Array) -> Solution:
        return plain_solution(problem, x)

    def findings(self, data: Dataset) -> tuple[Finding, ...]:
        """What to know about this data before any run."""
        return ()


def _as_solved(value: float | None, scales: Array) -> float | list[float] | None:
    """A coefficient of columns that were divided by these scales. It stays one number where it can."""
    if not value or (scales == scales[0]).all():
        return value and value * float(scales[0])
    return (value * scales).tolist()


def dead_zone_weight(kind: Callable[[float], Penalty], pull: float, lipschitz: float) -> float:
    """The weight whose dead zone is one step along a gradient of size `pull`."""
    if not pull > 0:
        raise InputError("The loss is flat at zero, so no weight follows from the data. Type a penalty weight.")
    gamma = REFERENCE_STEP / lipschitz
    return weight_for(kind, gamma * pull, gamma)

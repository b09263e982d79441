"""The interface between a run and the rules that choose its parameters."""

from array import array
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from mifb_core.checks import Array
from mifb_core.problems.base import AnyProblem
from mifb_core.problems.losses.base import Loss
from mifb_core.solver.gradients import Gradients
from mifb_core.solver.method import Method, Parameters
from mifb_core.solver.step import Step


class Phase(NamedTuple):
    """From iteration `start` on, a run follows `method`. Newton steps have none."""

    start: int
    name: str
    method: Method | None


@dataclass
class Log:
    """What the rules did to a run."""

    used: "array[float]" = field(default_factory=lambda: array("d"))
    """γL, a and b of each step that stood."""
    gradients: "array[int]" = field(default_factory=lambda: array("q"))
    """The evaluations of ∇F up to each of those."""
    rejections: list[int] = field(default_factory=list)
    """k, once for each x_k that was computed and thrown away."""
    restarts: list[int] = field(default_factory=list)
    """Each k at which the inertia was dropped."""
    phases: list[Phase] = field(default_factory=list)


class Running(Protocol):
    """A run at x_k, as its rules see it. Its vectors hold a working set of entries, on which `loss` and `step` act."""

    problem: AnyProblem
    loss: Loss
    step: Step
    log: Log
    gradients: Gradients
    k: int
    parameters: Parameters
    """Of the latest step that was tried."""

    @property
    def past(self) -> Array:
        """x_{k−s} … x_k, as the next step takes them."""

    def whole(self, entries: Array) -> Array:
        """A vector of its own, with all entries."""

    def held(self, vector: Array) -> Array:
        """The entries of a whole vector that are in the working set."""

    def rest_at(self, point: Array) -> None:
        """Take the next step from this whole vector, with no momentum."""

    def pause(self) -> None:
        """Let the stopping rule look after this step."""


class Rule(Protocol):
    """Has a say in each step of one run. A subclass overrides what it needs.

    The rules propose in turn, the step is taken, and they judge it in turn. If one rejects it, all begins again at the
    same k. So `propose` may be asked more than once, and a rule that rejects must see to it that some step stands.
    """

    def begin(self, run: Running, memory: Any) -> None:
        """At the start, with None. With its own `memory` when the run is continued, or its working set changes."""
        return None

    def propose(self, run: Running, parameters: Parameters) -> Parameters:
        """Those of step k, given what the rules before have proposed."""
        return parameters

    def accepts(self, run: Running, x: Array, new: Array, z: Array) -> bool:
        """Whether the step from x to `new`, the prox of z, stands."""
        return True

    def follow(self, run: Running, new: Array) -> None:
        """The step has stood, and `new` is now x_k."""
        return None

    def memory(self, run: Running) -> Any:
        """What it cannot find again from the iterates. It holds whole vectors, and is never changed afterwards."""
        return None

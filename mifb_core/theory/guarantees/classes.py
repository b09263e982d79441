"""Classes of problems, each with its proofs. Cards, tracks, maps and commands all take their verdict from `proofs`."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from mifb_core.checks import Array
from mifb_core.floats import SUM_ROUNDING
from mifb_core.problems.base import AnyProblem
from mifb_core.problems.fixed_point import FixedPoint
from mifb_core.settings import MAX_S
from mifb_core.solver.method import Method, Parameters
from mifb_core.theory.guarantees.admissibility import certificate
from mifb_core.theory.guarantees.circle import circle_margin
from mifb_core.theory.guarantees.cycle_search import MAP_PERIOD, shortest_periods
from mifb_core.theory.guarantees.lyapunov_search import converges
from mifb_core.theory.guarantees.schedule_tail import Limits, late_parameters
from mifb_core.theory.guarantees.sharp import sharp_margin

ASSUMPTIONS = "Φ bounded below, a bounded run and the KL property"
_PROGRAMME = "a computed Lyapunov function"
_HUGE = 1e30  # The tests multiply parameters, which must not overflow. They fail long before.


class Proofs(NamedTuple):
    """Where (2.3) holds, and where any proof does. The class's own test has no margin for restart or a schedule."""

    certified: Array
    guaranteed: Array
    margin: Array | None = None


def _bounded(limits: Any) -> list[Array]:
    return [np.clip(values, -_HUGE, _HUGE) for values in limits]


def _proof_by(found: Proofs) -> str:
    return "the energy test" if found.margin is not None and found.margin > SUM_ROUNDING else _PROGRAMME


class AnyClass(ABC):
    """The array functions take γL with any shape, and a and b with that shape plus a last axis of length s."""

    regions: ClassVar[tuple[str, ...]]
    """Those that tuning can keep to. The paper's are "certified" for (2.3), and "empirical" for (2.4)."""
    restart_is_safe: ClassVar[bool]
    """Whether restart makes any inertia converge."""
    failure: ClassVar[str]
    """What a map says where a counter-example exists."""
    shown_in_playground: ClassVar[bool]
    """Whether its counter-examples are landscapes."""
    about_map: ClassVar[str]

    @property
    @abstractmethod
    def name(self) -> str: ...

    @property
    @abstractmethod
    def longest_step(self) -> float:
        """Below this step, the method converges without inertia."""

    @abstractmethod
    def margin(self, step: Any, a: Any, b: Any) -> Array:
        """Of its test for constant parameters, which holds where this is positive."""

    @abstractmethod
    def proofs(self, method: Method, limits: Limits | None = None) -> Proofs:
        """What is proved of a method, or of those that have its schedule and restart but other `limits`."""

    @abstractmethod
    def reason(self, method: Method, found: Proofs) -> str:
        """The proof that holds, as it completes "This run converged, as …"."""

    @abstractmethod
    def statement(self, method: Method, found: Proofs) -> str:
        """Which guarantee holds, and on what assumptions."""

    @property
    def has_test(self) -> bool:
        """Whether anything at all can be proved for it."""
        return True

    @property
    def quick(self) -> "AnyClass":
        """The same class with only those proofs that can follow a drag over a whole map."""
        return self

    @property
    def is_thorough(self) -> bool:
        return True

    @abstractmethod
    def has_counterexample(self, step: Array, a: Array, b: Array) -> Array:
        """For each row of constant parameters, whether a problem of the class is known on which they fail."""

    def shown_as(self, chosen: str) -> "AnyClass":
        """The one of CLASSES that a user has chosen for the maps, if it can stand for this."""
        return self


@dataclass(frozen=True)
class ProblemClass(AnyClass):
    """The problems whose F is convex if `convex_loss`, and whose R + κ‖·‖²/2 is convex at κ = `weak_convexity`·L."""

    convex_loss: bool = False
    weak_convexity: float = math.inf
    skips_programme: bool = False

    regions, restart_is_safe, failure = ("certified", "guaranteed", "empirical"), True, "some problems cycle"
    shown_in_playground = True
    about_map = (
        "Where some problems cycle, the one on screen may still converge. Unknown means that no test holds and no "
        "cycle of up to {period} points is found."
    )

    @property
    def m(self) -> float:
        """F's lowest curvature, over L."""
        return 0.0 if self.convex_loss else -1.0

    @property
    def longest_step(self) -> float:
        """It solves γL = 2 − η, below which an FB step lowers Φ."""
        return max(2.0 / (1.0 + self.weak_convexity), 1.0)

    @property
    def name(self) -> str:
        loss = "convex F" if self.convex_loss else "any F"
        if self.weak_convexity == 0:
            return "convex F and R" if self.convex_loss else "any F with convex R"
        return loss if self.weak_convexity == math.inf else f"{loss} with weakly convex R"

    @property
    def widest_subclass(self) -> str:
        """The key of the widest of CLASSES inside this class. A counter-example from there belongs to it too."""
        if self.weak_convexity < math.inf:
            return "convex"
        return "convex_loss" if self.convex_loss else "any"

    @property
    def is_convex(self) -> bool:
        return self.convex_loss and self.weak_convexity == 0

    @property
    def quick(self) -> AnyClass:
        return replace(self, skips_programme=self.is_convex)

    @property
    def is_thorough(self) -> bool:
        return not self.skips_programme

    def has_counterexample(self, step: Array, a: Array, b: Array) -> Array:
        widest = CLASSES[self.widest_subclass]
        return shortest_periods(step, a, b, widest.m, widest.weak_convexity == 0, MAP_PERIOD) > 0

    def shown_as(self, chosen: str) -> AnyClass:
        return CLASSES.get(chosen, self)

    def margin(self, step: Any, a: Any, b: Any) -> Array:
        return sharp_margin(step, a, b, self.m, self.weak_convexity)

    def proofs(self, method: Method, limits: Limits | None = None) -> Proofs:
        late = late_parameters(method, limits)
        certified = certificate(late).holds
        if method.descends:
            # A search shortens the FB step until it lowers Φ, whatever L and γL are.
            descends = (late.steps.max(axis=-1) < self.longest_step - SUM_ROUNDING) | method.search
            return Proofs(certified, descends & (not (late.step_falls or late.inertia_grows)))
        if not method.constant:
            return Proofs(certified, certified)
        step, a, b = _bounded(limits or method.limit)
        margin = self.margin(step, a, b)
        # A point on the border can round to either side.
        guaranteed = np.array(certified | (margin > SUM_ROUNDING))
        if self.is_convex and self.is_thorough and method.s <= MAX_S and (untold := ~guaranteed).any():
            guaranteed[untold] = self._by_programme(step[untold], a[untold], b[untold])
        return Proofs(certified, guaranteed, margin)

    def _by_programme(self, step: Array, a: Array, b: Array) -> Array:
        """It takes milliseconds for each row, and so is asked only where no cycle is known."""
        proved = (a.sum(axis=-1) < 1.0) & ~self.has_counterexample(step, a, b)
        for row in np.flatnonzero(proved):
            proved[row] = converges(Parameters(float(step[row]), tuple(a[row].tolist()), tuple(b[row].tolist())))
        return proved

    def reason(self, method: Method, found: Proofs) -> str:
        if method.search:
            return "restart guarantees for a searched step" if method.restart else "backtracking guarantees for FB"
        if method.restart:
            return "restart guarantees" if method.learn else "restart guarantees for any inertia"
        if found.certified:
            return "the paper guarantees for these settings"
        return f"{_proof_by(found)} guarantees for {self.name}"

    def statement(self, method: Method, found: Proofs) -> str:
        if method.search and found.guaranteed:
            return f"The searched step lowers Φ each time, whatever L is. That proves convergence, given {ASSUMPTIONS}."
        if not found.guaranteed and method.restart and late_parameters(method).inertia_grows:
            return "Restart proves convergence only for weights that stay bounded, and these are still growing."
        if method.search:
            return "A searched step is guaranteed with restart, or with no inertia, if γL stays above 0."
        if method.restart and found.guaranteed:
            step = "γL < 1" if self.longest_step == 1 else "this γL and R"
            return f"With restart each step lowers Φ. That proves convergence at {step}, given {ASSUMPTIONS}."
        if method.restart:
            return f"Restart proves convergence only while γL stays between 0 and {self.longest_step:.4g}."
        if found.certified:
            return f"The paper's condition (2.3) proves convergence for any F, given {ASSUMPTIONS}."
        if found.guaranteed and _proof_by(found) == _PROGRAMME:
            return f"A computed Lyapunov function proves convergence for {self.name}, if Φ has a minimiser."
        if found.guaranteed:
            return (
                f"An energy falls in every step (the energy test), which proves convergence for {self.name}, "
                f"given {ASSUMPTIONS}."
            )
        if found.margin is None:
            return "The paper's condition (2.3) does not hold, and the other proofs cover constant parameters only."
        return f"Neither the paper's condition (2.3) nor any other test here proves convergence for {self.name}."


@dataclass(frozen=True)
class MapClass(AnyClass):
    """The maps that have a fixed point and are `averaged` with this α. With None, any map."""

    averaged: float | None = None

    regions, restart_is_safe, failure = ("guaranteed",), False, "some maps diverge"
    shown_in_playground = False
    about_map = "For averaged maps the test is exact. Beyond its border, the map on screen may still converge."

    @property
    def longest_step(self) -> float:
        """Where α is not known, the usual ½ stands in."""
        return 1.0 / (self.averaged or 0.5)

    @property
    def name(self) -> str:
        return f"averaged maps, α = {self.averaged:.4g}" if self.averaged else "any map"

    @property
    def has_test(self) -> bool:
        return self.averaged is not None

    def margin(self, step: Any, a: Any, b: Any) -> Array:
        return circle_margin(step, a, b, self.averaged) if self.averaged else np.full(np.shape(step), -np.inf)

    def proofs(self, method: Method, limits: Limits | None = None) -> Proofs:
        """There is neither (2.3) nor a proof by descent, so only constant parameters are covered."""
        step, a, b = _bounded(limits or method.limit)
        margin = self.margin(step, a, b)
        nowhere = np.zeros(margin.shape, dtype=bool)
        if not (method.constant and np.isfinite(margin).all()):
            return Proofs(nowhere, nowhere)
        if method.restart:
            return Proofs(nowhere, (margin > SUM_ROUNDING) & ~(a.any(axis=-1) | b.any(axis=-1)))
        return Proofs(nowhere, margin > SUM_ROUNDING, margin)

    def has_counterexample(self, step: Array, a: Array, b: Array) -> Array:
        """The circle criterion is exact: wherever it fails, a rotation does."""
        found = self.proofs(Method(), (step, a, b))
        return np.zeros(len(a), dtype=bool) if found.margin is None else found.margin < -SUM_ROUNDING

    def reason(self, method: Method, found: Proofs) -> str:
        return f"the circle criterion guarantees for {self.name}"

    def statement(self, method: Method, found: Proofs) -> str:
        if found.guaranteed:
            return f"The circle criterion proves convergence on all {self.name}, that have a fixed point."
        if self.averaged is None:
            return "Nothing is guaranteed, since the step is not declared to be averaged."
        if found.margin is None:
            return "For an iteration, only constant parameters without restart can be guaranteed."
        if found.margin > -SUM_ROUNDING:
            return "These parameters lie on the border of the circle criterion, where it proves nothing."
        return f"The circle criterion fails, and it is exact: on some {self.name}, this method does not converge."


CLASSES = {"any": ProblemClass(), "convex_loss": ProblemClass(True), "convex": ProblemClass(True, 0.0)}


def class_of(problem: AnyProblem) -> AnyClass:
    if isinstance(problem, FixedPoint):
        return MapClass(problem.averaged)
    return ProblemClass(problem.loss.convex, problem.penalty.weak_convexity / problem.lipschitz)

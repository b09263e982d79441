"""What every kind of problem supplies. `Problem` and `FixedPoint` are the two kinds."""

from abc import ABC, abstractmethod
from typing import Any, Self

from mifb_core.checks import Array, InputError
from mifb_core.problems.losses.base import Loss
from mifb_core.problems.pairs import to_complex, to_pairs
from mifb_core.problems.penalties.base import Penalty
from mifb_core.problems.shaped import checked_size
from mifb_core.problems.user_code.latest import Latest
from mifb_core.problems.words import Words


class AnyProblem(ABC):
    """The solver takes the step prox_γR(y_a − γ∇F(y_b)) of its `loss` and `penalty`, on flat real vectors."""

    words: Words
    loss: Loss
    penalty: Penalty
    lipschitz: float
    has_objective: bool
    """Whether `objective` is a number, by which restart judges steps and limits are ranked."""
    has_own_units = False
    """Whether each entry may have a unit of its own. A gradient and a prox need one geometry, but a map does not."""
    estimates_lipschitz = False
    truth: Array | None = None
    pairs: Self | None = None
    """If the unknowns are complex: the real problem that is solved. This one is its `complex_form`."""
    complex_form: Self | None = None

    def __init__(self, size: Any, shape: Any) -> None:
        self.size, self.sides = checked_size(size, shape)
        self.picture_shape = self.sides.sides if len(self.sides.sides) in (1, 2) else None
        self.latest_noise: Latest[float] = Latest()

    def _solve_as(self, pairs: Self) -> None:
        self.pairs = pairs
        pairs.picture_shape, pairs.complex_form = self.picture_shape, self

    @property
    def holds_pairs(self) -> bool:
        return self.complex_form is not None

    @property
    def custom(self) -> bool:
        """Whether it runs a user's code, so that what it declares must be checked."""
        return self.loss.custom or self.penalty.custom

    @property
    def names_manifold(self) -> bool:
        """Whether there is a manifold to identify. Where R = 0 it is the whole space, but a map may have pieces."""
        return True

    @abstractmethod
    def goal_tex(self, variables: str = "x") -> str:
        """What is made small."""

    def starts_at(self, x0: Array) -> None:
        """Told of each start, before its run."""
        return None

    def objective(self, x: Array) -> Array:
        """Φ(x), or NaN where there is none."""
        x = self.sides.flat(x)
        if self.pairs:
            return self.pairs.objective(to_pairs(x))
        return self.loss.value(x) + self.penalty.value(x)

    def forward_backward(self, x: Array, gamma: float) -> Array:
        """One step of (1.4). Its fixed points are those of MiFB at the same γ."""
        if self.pairs:
            return to_complex(self.pairs.forward_backward(to_pairs(x), gamma))
        return self.penalty.prox(x - gamma * self.loss.gradient(x), gamma)


def checked_problem(problem: Any) -> AnyProblem:
    if not isinstance(problem, AnyProblem):
        raise InputError(f"Expected a Problem, not {type(problem).__name__}.")
    return problem

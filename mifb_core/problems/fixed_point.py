"""Any fixed-point iteration as problem (P): the residual Id − T stands in for ∇F, with R = 0 and L = 1."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from mifb_core.checks import Array, InputError, real_number
from mifb_core.display import html_table
from mifb_core.problems.base import AnyProblem
from mifb_core.problems.losses.base import Loss
from mifb_core.problems.pairs import call_on_pairs
from mifb_core.problems.penalties.base import NoPenalty
from mifb_core.problems.shaped import is_complex_type
from mifb_core.problems.user_code.conventions import pointwise
from mifb_core.problems.words import OF_ITERATION, OF_ITERATION_WITH_OBJECTIVE

Map = Callable[[Array], Any]


class Residual(Loss):
    """x − T(x), which is the gradient of no function, beside any `objective`. One of ours takes many points at once."""

    lipschitz = 1.0

    def __init__(self, step: Map, objective: Map | None, custom: bool) -> None:
        self._step, self._objective = step, objective
        self.custom = custom

    def value(self, x: Array) -> Array:
        if self._objective is None:
            return np.full(x.shape[:-1], np.nan)
        with np.errstate(all="ignore"):
            return pointwise(self._objective, x, "The objective", False)

    def gradient(self, x: Array) -> Array:
        return x - (pointwise(self._step, x, "The step", True) if self.custom else self._step(x))

    def gradient_at_start(self, x0: Array) -> Array:
        with np.errstate(all="ignore"):
            residual = self.gradient(x0)
        if not np.isfinite(residual).all():
            raise InputError("The step is not finite at the start. Choose a start where it is.")
        if self._objective and not np.isfinite(self.value(x0)).all():
            raise InputError("The objective is not finite at the start. Choose a start inside its domain.")
        return residual


class Pattern(NoPenalty):
    """R = 0, with a name for the piece of T that a point lies on."""

    def __init__(self, pattern: Map, batches: bool) -> None:
        super().__init__("pattern", 1)
        self._pattern = pattern
        self._batches = batches

    def measure(self, x: Array) -> tuple[Array, list[Array]]:
        if self._batches:
            return np.zeros(x.shape[:-1]), [self._pattern(x)]
        points = np.where(np.isfinite(x), x, 0.0).reshape(-1, x.shape[-1])
        found = [np.asarray(self._pattern(point)).ravel() for point in points]
        if any(each.dtype != bool or each.size != found[0].size for each in found):
            raise InputError("pattern must return booleans, and as many at every point, not a list of indices.")
        return np.zeros(x.shape[:-1]), [np.array(found).reshape(*x.shape[:-1], -1)]


class FixedPoint(AnyProblem):
    """Find x = T(x), by Algorithm 1 with the residual Id − T in the place of ∇F. It goes wherever a `Problem` does.

    A step is x_{k+1} = y_a − γ(y_b − T(y_b)). So a method's `step` is the relaxation γ, and `Method(1.0)` is T itself.
    Without an `objective`, Φ is NaN and restart watches the residual.

    Parameters
    ----------
    step : callable
        T, from a flat vector to one like it. It must give the same result each time.
    size : int or tuple of int
        The number of unknowns, or their shape, which `step` and `pattern` then see.
    averaged : float, optional
        α in ]0, 1], if T = (1 − α)Id + αN for an N that is non-expansive in some inner product. Without it, nothing is
        guaranteed. `analyse` checks it.
    pattern : callable, optional
        The booleans that name the manifold of a point, for its identification.
    shape : pair of int, optional
        x stays flat, and is drawn as a picture with so many rows and columns.
    objective : callable, optional
        A number that T does not raise, and that is infinite or NaN outside its domain, such as EM's negative
        log-likelihood. Restart and learnt inertia keep a step only if it is finite and has not risen. `analyse` checks
        that T does not raise it.
    dtype : {float, complex}
        With complex, your functions see complex vectors, and so do you in the start, the iterates and the limit.

    Attributes
    ----------
    step : callable
        T on flat vectors, for a solver of your own.

    Examples
    --------
    >>> import numpy as np, mifb_core as mifb
    >>> turn = np.array([[0.8, -0.4], [0.4, 0.8]])
    >>> problem = mifb.FixedPoint(lambda x: turn @ x + 1.0, 2, averaged=0.5)
    >>> report = mifb.analyse(mifb.solve(problem, mifb.Method(1.0)))
    >>> round(report.predicted_rate, 4), round(report.turning_angle, 2), report.guaranteed
    (0.8944, 26.57, True)
    """

    lipschitz = 1.0
    _is_ours = False

    def __init__(
        self,
        step: Map,
        size: Any,
        averaged: float | None = None,
        pattern: Map | None = None,
        shape: Any = None,
        *,
        objective: Map | None = None,
        dtype: Any = float,
    ) -> None:
        for name, given in (
            ("step", step),
            ("pattern", pattern or step),
            ("objective", step if objective is None else objective),
        ):
            if not callable(given):
                raise InputError(f"{name} must be a function of x, not {type(given).__name__}.")
        if averaged is not None:
            if isinstance(averaged, bool) or not 0 < real_number(averaged, "averaged") <= 1:
                raise InputError(f"averaged must be a number in ]0, 1], such as 0.5, not {averaged!r}.")
            averaged = float(averaged)
        super().__init__(size, shape)
        self.averaged, self.has_own_units = averaged, not self._is_ours
        self.has_objective = objective is not None
        self.words = OF_ITERATION_WITH_OBJECTIVE if self.has_objective else OF_ITERATION
        self.step = self.sides.adapted(step)
        objective, pattern = (each and self.sides.adapted(each) for each in (objective, pattern))
        self.loss = Residual(self.step, objective, not self._is_ours)
        self.penalty = Pattern(pattern, self._is_ours) if pattern else NoPenalty()
        if is_complex_type(dtype):
            objective, pattern = (each and partial(call_on_pairs, each, False) for each in (objective, pattern))
            on_pairs = partial(call_on_pairs, self.step, True)
            self._solve_as(type(self)(on_pairs, 2 * self.size, averaged, pattern, objective=objective))

    @property
    def names_manifold(self) -> bool:
        return bool(self.penalty.parts)

    def goal_tex(self, variables: str = "x") -> str:
        return r"\Phi(x) \text{ by } x = T(x)" if self.has_objective else r"\|x - T(x)\|"

    def __repr__(self) -> str:
        return f"FixedPoint(size={self.size}, averaged={self.averaged})"

    def _repr_html_(self) -> str:
        facts = {"Unknowns": f"{self.size:,}", "Averaged with α": self.averaged or "not declared"}
        return html_table("Fixed point: find x = T(x)", facts)


class BuiltInFixedPoint(FixedPoint):
    """Its step and pattern take rows of points, and what it declares is known to hold."""

    _is_ours = True

"""Lines and planes through the space of parameters."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mifb_core.checks import Array, InputError, one_of, plain_zeros
from mifb_core.problems.words import OF_MINIMISATION
from mifb_core.solver.method import Method, Parameters
from mifb_core.solver.schedules import Ramp
from mifb_core.theory.guarantees.classes import AnyClass, Proofs

INERTIA_RANGE = (-1.0, 2.0)
STEP_RANGE = (0.01, 2.5)
LONGEST_STEP = 4.0
"""Polyak's method goes beyond the usual range, which is then widened."""
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


def axis_labels(s: int, step_symbol: str = OF_MINIMISATION.step) -> dict[str, str]:
    """The parameters that can be an axis, with their symbols."""
    inertia = [f"{letter}{i}" for letter in "ab" for i in range(s)]
    return {name: name.translate(_SUBSCRIPTS) for name in inertia} | {"step": step_symbol, "sum": "Σaᵢ"}


def axis_range(name: str, here: float = 0.0) -> tuple[float, float]:
    if name != "step":
        return INERTIA_RANGE
    return STEP_RANGE if here <= STEP_RANGE[1] else (STEP_RANGE[0], LONGEST_STEP)


@dataclass(frozen=True)
class Slice:
    """`axes` vary and the rest is held at `method`.

    With b = a, b follows a unless some bᵢ is an axis. The axis "sum" shifts equally all aᵢ that are not an axis.
    """

    method: Method
    axes: tuple[str, ...]
    step_symbol: str = OF_MINIMISATION.step

    def __post_init__(self) -> None:
        for name in self.axes:
            one_of(name, "An axis", axis_labels(self.method.s))
        if len(set(self.axes)) < len(self.axes) or ("sum" in self.axes and not self._shifted):
            raise InputError("Both axes are the same quantity. Choose two different ones.")

    @property
    def _shifted(self) -> list[int]:
        return [i for i in range(self.method.s) if f"a{i}" not in self.axes]

    @property
    def tied(self) -> bool:
        return self.method.b is None and not any(name.startswith("b") for name in self.axes)

    @property
    def labels(self) -> list[str]:
        return [axis_labels(self.method.s, self.step_symbol)[name] for name in self.axes]

    @property
    def here(self) -> list[float]:
        """The coordinates of `method`."""
        step, a, b = self.method.limit
        values = dict(zip(axis_labels(len(a)), (*a, *b, step, sum(a)), strict=True))
        return [values[name] for name in self.axes]

    @property
    def signature(self) -> tuple[Any, ...]:
        """Equal for slices that differ only in where on them the method lies."""
        step, a, b = self.parameters(*[0.5] * len(self.axes))
        method, schedule = self.method, self.method.schedule
        if isinstance(schedule, Ramp):
            schedule = replace(schedule, limit=Method().limit)
        rules = method.restart, schedule, method.online, method.search, method.learn
        return self.axes, self.tied, rules, *plain_zeros(np.hstack((step, a, b)).round(13)).tolist()

    @property
    def canonical(self) -> "Slice":
        """The same slice through a fixed point of it, as a key for what does not depend on `here`."""
        return self.through(self.scheduled_at(*[0.25] * len(self.axes)))

    def through(self, method: Method) -> "Slice":
        """The same axes, at another method."""
        return replace(self, method=method)

    def parameters(self, *coordinates: Any) -> tuple[Array, Array, Array]:
        """γL, a and b at the given coordinates, which broadcast against each other."""
        values = dict(zip(self.axes, np.broadcast_arrays(*coordinates), strict=True))
        shape, held = values[self.axes[0]].shape, self.method.limit
        inertia = {"a": np.tile(held.a, (*shape, 1)), "b": np.tile(held.b, (*shape, 1))}
        for name, value in values.items():
            if name[0] in inertia:
                inertia[name[0]][..., int(name[1:])] = value
        a = inertia["a"]
        if "sum" in values:
            a[..., self._shifted] += ((values["sum"] - a.sum(axis=-1)) / len(self._shifted))[..., None]
        return values.get("step", np.full(shape, held.step)), a, a if self.tied else inertia["b"]

    def proofs(self, within: AnyClass, *coordinates: Any) -> Proofs:
        """What is proved at the given coordinates, under the method's schedule and restart."""
        return within.proofs(self.method, self.parameters(*coordinates))

    def scheduled_at(self, *coordinates: float) -> Method:
        """`method_at`, approached by the method's own schedule."""
        return self.with_rules(*self.parameters(*coordinates))

    def with_rules(self, step: Array, a: Array, b: Array) -> Method:
        """The method with these parameters in the place of its own."""
        schedule = self.method.schedule
        if isinstance(schedule, Ramp):
            schedule = replace(schedule, limit=Parameters(float(step), tuple(a.tolist()), tuple(b.tolist())))
        return replace(
            self.method, step=float(step), a=a.tolist(), b=None if self.tied else b.tolist(), schedule=schedule
        )

    def method_at(self, *coordinates: float) -> Method:
        """The constant method there."""
        step, a, b = self.parameters(*coordinates)
        return Method(float(step), a.tolist(), None if self.tied else b.tolist(), restart=self.method.restart)

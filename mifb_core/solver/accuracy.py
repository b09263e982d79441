"""How well a run knows the point where it stands: the scale of each entry, and the floor below which steps are noise.

Stopping, the Jacobian, both rates, the angle, identification and work all read this, and measure nothing themselves.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from mifb_core.checks import Array
from mifb_core.floats import EPS
from mifb_core.lazy import cached_property
from mifb_core.problems.base import AnyProblem
from mifb_core.problems.user_code.differences import REFUSALS, probe, typical_entry
from mifb_core.problems.user_code.noise import noise_level

UNDERFLOW = 1e-140
"""Its square is still a number."""
NOISE_GAIN = 100.0
"""Inertia can make steps this many times as long as the noise that drives them."""
_ROUNDING_GAIN = 1e-11  # Of the scale. Inertia near 1 lifts the rounding of long sums so far.
SIX_DIGITS = 1e-6
"""An entry that is known to this share is found. One that has shrunk to it may be on its way to zero."""
_PROBES = 3  # The terms of one entry can cancel along one direction.


def start_size(first: Array, gradient: Array, lipschitz: float) -> Array:
    """The size of x₋ₛ … x₀, which lie along the first axis, or of a gradient step from x₀ if that is more."""
    largest = np.linalg.norm(first, axis=-1).max(axis=0)
    first_move = np.linalg.norm(gradient, axis=-1) / lipschitz
    return np.maximum(np.maximum(largest, first_move), UNDERFLOW)


def start_size_at_rest(problem: AnyProblem, x0: Array) -> float:
    return float(start_size(x0[None], problem.loss.gradient_at_start(x0), problem.lipschitz))


def scale_at(norm: Any, size_of_start: Any) -> Any:
    """What steps, errors and work are measured by at a point with this ‖x‖: that itself, except near the origin."""
    return np.maximum(norm, SIX_DIGITS * size_of_start)


@dataclass(frozen=True, eq=False)
class Accuracy:
    """At the point x, for the step γL. Each part is measured when it is first asked for.

    `peaks` holds the largest size that each entry has had, and `steps` how many the run took. They are what further
    measuring may cost.
    """

    problem: AnyProblem
    x: Array
    step: float
    start_size: float = UNDERFLOW
    peaks: Array | None = None
    steps: int = 0

    @cached_property
    def _sizes(self) -> Array:
        """Of each entry, or of the terms that it is computed from if those are larger. 0 if it depends on none."""
        image, terms = self._image(self.x), np.zeros(self.x.size)
        with np.errstate(all="ignore"), suppress(*REFUSALS):
            for seed in range(_PROBES):
                moved = self._image(self.x * (1.0 + SIX_DIGITS * probe(self.x.size, seed)))
                terms = np.fmax(terms, np.abs(moved - image) / SIX_DIGITS)
        # A step that jumps would show terms without bound.
        return np.where(terms > 0, np.maximum(np.abs(self.x), terms.clip(max=np.abs(self.x).max())), 0.0)

    @cached_property
    def _moves(self) -> Array:
        return np.abs(self._image(self.x) - self.x)

    @cached_property
    def units(self) -> Any:
        """The scale of each entry: its size, or for one that tends to zero the size that it had.

        It is 1 for all where the problem's own geometry makes them comparable.
        """
        if not self.problem.has_own_units:
            return 1.0
        sizes = np.maximum(self._sizes, np.abs(self.x))
        had = np.maximum(sizes, typical_entry(self.x) if self.peaks is None else self.peaks)
        has_settled = self._moves < SIX_DIGITS * self._sizes
        units = np.where(has_settled | (sizes > SIX_DIGITS * had), sizes, had)
        return np.where(units > UNDERFLOW, units, typical_entry(units * (units > UNDERFLOW)))

    @cached_property
    def scale(self) -> float:
        """The size of the point, in `units`."""
        if self.problem.has_own_units:
            return float(np.sqrt(self.x.size))
        return float(scale_at(np.linalg.norm(self.x), self.start_size))

    @cached_property
    def entry(self) -> float:
        """The size of a usual entry, in `units`. Finite differences take a share of it."""
        return 1.0 if self.problem.has_own_units else typical_entry(self.x)

    @cached_property
    def noise(self) -> float:
        """Of one step, in `units`, as single precision or an inner solver leave it. 0 if there is only rounding."""
        if not (self.problem.custom or self.problem.loss.may_be_noisy):
            return 0.0
        measure = partial(noise_level, self.in_units, self.x / self.units, self.entry)
        return self.problem.latest_noise.at(self.x, self.step, measure)

    @property
    def floor(self) -> float:
        """Nothing that is shorter is evidence, in `units`."""
        return max(self.noise, EPS * self.scale)

    @property
    def euclidean(self) -> float:
        """Turns a length in `units` into one of x."""
        return float(np.sqrt(np.mean(np.square(self.units)))) if self.problem.has_own_units else 1.0

    def at(self, x: Array, step: float | None = None) -> "Accuracy":
        """The same units and noise, for a point close by."""
        moved = replace(self, x=x, step=step or self.step)
        kept = ("units", "entry", "noise") if moved.step == self.step else ("units", "entry")
        vars(moved).update({name: vars(self)[name] for name in kept if name in vars(self)})
        return moved

    def _image(self, x: Array) -> Array:
        return self.problem.forward_backward(x, self.step / self.problem.lipschitz)

    def in_units(self, scaled: Array) -> Array:
        """The step without inertia, from and to points in `units`."""
        return self._image(scaled * self.units) / self.units

    def length(self, vector: Array) -> float:
        with np.errstate(over="ignore"):
            return float(np.linalg.norm(vector / self.units))

    def explains(self, length: float) -> bool:
        """Whether rounding or noise alone can keep up steps of this Euclidean length."""
        in_units = length / self.euclidean
        return bool(in_units <= _ROUNDING_GAIN * self.scale or in_units <= NOISE_GAIN * self.noise)

    def has_each_entry_settled(self, tol: float) -> bool:
        """Whether the step moves none by much more than this share of its own size, or than the floor."""
        allowed = tol * np.maximum(NOISE_GAIN * np.maximum(self._sizes, np.abs(self.x)), 10.0 * self.units)
        if (self._moves <= allowed).all():
            return True
        return bool((self._moves <= np.maximum(allowed, NOISE_GAIN * self.noise / self.scale * self.units)).all())

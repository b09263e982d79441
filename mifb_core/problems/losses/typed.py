"""A loss in two variables that was typed as a formula."""

import numpy as np

from mifb_core.checks import Array, InputError
from mifb_core.problems.formula.parser import Formula
from mifb_core.problems.formula.program import Program, X, Y
from mifb_core.problems.formula.smoothness import Smoothness, curvature
from mifb_core.problems.formula.tex import tex
from mifb_core.problems.losses.base import LARGEST_AT_START, LocalBound, Loss

_BESIDE = np.array([1e-7, 0.7e-7])  # Of the window. Its square must survive rounding.


class TypedLoss(Loss):
    """`values` are those of the formula's letters. Unless F is quadratic, L is taken on [−extent, extent]²."""

    why_flat = ", compared with the L of the whole window"

    def __init__(self, formula: Formula, values: tuple[float, ...], extent: float) -> None:
        program = Program()
        letters = {letter: program.number(value) for letter, value in zip(formula.letters, values, strict=False)}
        term = program.term(formula.tree, letters | {"x": X, "y": Y})
        along_x, along_y = program.slope(term, X), program.slope(term, Y)
        second = program.slope(along_x, X), program.slope(along_x, Y), program.slope(along_y, Y)
        self._value, self._first = program.evaluator(term), program.evaluator(term, along_x, along_y)
        self._second = program.evaluator(*second)
        self._edges, self._beside = program.evaluator(program.number(1.0), *program.edges(term)), extent * _BESIDE
        self._smoothness = Smoothness(program, term, program.evaluator(term, along_x, along_y, *second), extent)
        self.formula, (self.lipschitz, fault) = tex(formula.tree), self._smoothness.bound()
        if program.edges(term) or any(program.value(each) is None for each in second):
            self.local_bound = LocalBound(extent, fault, self._curvature)
        else:
            xx, xy, yy = self._second(np.zeros(2))
            self.convex = bool(min(xx, yy) >= 0 and xx * yy >= xy * xy)

    def __str__(self) -> str:
        return "typed formula"

    @property
    def is_arbitrary(self) -> bool:
        return True

    def value(self, x: Array) -> Array:
        return self._value(x)[..., 0]

    def gradient(self, x: Array) -> Array:
        found = self._first(x)
        # The formula for a slope can reach beyond the domain, as 1/x does beyond that of ln x.
        return np.where(np.isnan(found[..., :1]), np.nan, found[..., 1:])

    def gradient_at_start(self, x0: Array) -> Array:
        for start, found in zip(x0.reshape(-1, 2), self._first(x0).reshape(-1, 3), strict=True):
            if not (np.abs(found) < LARGEST_AT_START).all():
                lack = "has no usable gradient" if abs(found[0]) < LARGEST_AT_START else "is undefined or overflows"
                raise InputError(f"F {lack} at the start ({start[0]:g}, {start[1]:g}). Choose another start.")
        return self.gradient(x0)

    def _matrix(self, x: Array) -> Array:
        """On an edge the formula can be 0/0, or between two branches. If that is a kink, `kink_distance` says so."""
        if not (np.isfinite(found := self._second(x)).all() and self._edges(x).all()):
            found = self._second(x + self._beside)
        return np.nan_to_num(found[[[0, 1], [1, 2]]], posinf=0.0, neginf=0.0)

    def hessian(self, x: Array, v: Array) -> Array:
        return v @ self._matrix(x)

    def coordinate_lipschitz(self, x: Array, columns: Array) -> Array:
        return np.abs(self._matrix(x).diagonal())[columns]

    def _curvature(self, x: Array) -> Array:
        return curvature(self._second(x))

    def kink_distance(self, x: Array) -> float:
        return self._smoothness.kink_distance(x)

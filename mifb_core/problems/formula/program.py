"""A formula and its exact derivatives, as one list of steps in which each term stands once."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from mifb_core.checks import Array
from mifb_core.problems.formula.operations import OPERATIONS, constant_result
from mifb_core.problems.formula.parser import Node, rule

Term = int
"""The place of a step in its program."""
X, Y = 0, 1


class Program:
    """A step is a variable, a number, or an operation on earlier steps."""

    def __init__(self) -> None:
        self._steps: list[tuple[Any, ...]] = [("x",), ("y",)]
        self._places: dict[tuple[Any, ...], Term] = {}
        self._slopes: dict[tuple[Term, Term], Term] = {}

    def _add(self, *step: Any) -> Term:
        if step not in self._places:
            self._places[step] = len(self._steps)
            self._steps.append(step)
        return self._places[step]

    def number(self, value: float) -> Term:
        return self._add("number", value)

    def value(self, term: Term) -> float | None:
        """Of a term that is a number."""
        name, *rest = self._steps[term]
        return rest[0] if name == "number" else None

    def apply(self, name: str, *operands: Term) -> Term:
        """Zeros and ones are taken out, which keeps derivatives short and makes those of a quadratic numbers."""
        values = [self.value(operand) for operand in operands]
        if len(known := [value for value in values if value is not None]) == len(values):
            return self.number(constant_result(name, *known))
        match name, *values:
            case ("*", 0, _) | ("*", _, 0) | ("/", 0, _):
                return self.number(0.0)
            case ("^", _, 0):
                return self.number(1.0)
            case ("+" | "-", _, 0) | ("*" | "/" | "^", _, 1):
                return operands[0]
            case ("+", 0, _) | ("*", 1, _):
                return operands[1]
        return self._add(name, *operands)

    def term(self, tree: Node, letters: Mapping[str, Term]) -> Term:
        if tree.value is not None:
            return self.number(tree.value)
        if tree.kind == "letter":
            return letters[tree.text]
        return self.apply(tree.kind, *(self.term(operand, letters) for operand in tree.operands))

    def _by_rule(self, formula: str, operands: Sequence[Term]) -> Term:
        return self.term(rule(formula), dict(zip("xy", operands, strict=False)))

    def _needed(self, terms: Sequence[Term]) -> list[Term]:
        """These terms and all that they are made of, in order."""
        needed = set(terms)
        for term in range(max(terms), -1, -1):
            if term in needed and self._steps[term][0] in OPERATIONS:
                needed.update(self._steps[term][1:])
        return sorted(needed)

    def slope(self, term: Term, variable: Term) -> Term:
        """The partial derivative, by the chain rule."""
        for each in self._needed([term]):
            if (each, variable) in self._slopes:
                continue
            (name, *operands), total = self._steps[each], self.number(float(each == variable))
            for operand, outer in zip(operands, OPERATIONS[name].slopes if name in OPERATIONS else (), strict=False):
                if self.value(inner := self._slopes[operand, variable]) != 0:
                    total = self.apply("+", total, self.apply("*", self._by_rule(outer, operands), inner))
            self._slopes[each, variable] = total
        return self._slopes[term, variable]

    def edges(self, term: Term) -> list[Term]:
        """The term is smooth where none of these is zero."""
        found = []
        for name, *operands in (self._steps[each] for each in self._needed([term])):
            exponent = self.value(operands[1]) if name == "^" else None
            is_polynomial = exponent is not None and exponent >= 0 and exponent.is_integer()
            if name in OPERATIONS and OPERATIONS[name].edge and not is_polynomial:
                found.append(self._by_rule(OPERATIONS[name].edge, operands))
        return [edge for edge in dict.fromkeys(found) if self.value(edge) is None]

    def evaluator(self, *terms: Term) -> "Evaluator":
        needed = self._needed([X, Y, *terms])
        slot = {term: index for index, term in enumerate(needed)}
        steps: list[Any] = [(slot[term], *self._steps[term]) for term in needed if self._steps[term][0] in OPERATIONS]
        work = [(target, name, [slot[operand] for operand in operands]) for target, name, *operands in steps]
        return Evaluator([self.value(term) for term in needed], work, [slot[term] for term in terms])


class Evaluator:
    """Some terms at points that lie along the last axis. The terms take the place of that axis."""

    def __init__(self, slots: list[Any], work: list[tuple[int, str, list[int]]], results: list[int]) -> None:
        self._slots, self._results = slots, results
        self._on_floats = [(target, OPERATIONS[name].on_floats, operands) for target, name, operands in work]
        self._on_arrays = [(target, OPERATIONS[name].on_arrays, operands) for target, name, operands in work]

    def _run(self, work: list[tuple[int, Callable[..., Any], list[int]]], x: Any, y: Any) -> list[Any]:
        slots = [x, y, *self._slots[2:]]
        for target, operation, operands in work:
            first = slots[operands[0]]
            slots[target] = operation(first) if len(operands) == 1 else operation(first, slots[operands[1]])
        return [slots[result] for result in self._results]

    def __call__(self, points: Array) -> Array:
        """NaN outside the domain. A caller can ask NumPy to raise an overflow, to tell that from a pole."""
        if points.size == 2:
            try:
                found = self._run(self._on_floats, *points.ravel().tolist())
                if abs(sum(found)) < np.inf:
                    return np.array(found).reshape(*points.shape[:-1], -1)
            except (ArithmeticError, ValueError):
                pass
        with np.errstate(all="ignore", over="raise" if np.geterr()["over"] == "raise" else "ignore"):
            found = self._run(self._on_arrays, points[..., 0], points[..., 1])
        return np.stack(np.broadcast_arrays(points[..., 0], *found)[1:], axis=-1)

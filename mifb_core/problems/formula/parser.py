"""From a formula's text to its tree, by recursive descent."""

import math
from collections.abc import Collection, Iterator
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

from mifb_core.problems.formula.operations import FUNCTIONS, OPERATIONS, constant_result
from mifb_core.problems.formula.tokens import CONSTANTS, FormulaError, Token, tokens

DEEPEST = 12
MOST_LETTERS = 2
_VALUES = dict(zip(CONSTANTS, (math.pi, math.e), strict=True))
_BEGINS_A_FACTOR = ("number", "letter", "function", "(", "√")
# Of the bars that may open or close, so many are tried both ways.
_MOST_DOUBTFUL_BARS = 8


class Node(NamedTuple):
    """`kind` is "number", "letter" or an operation. `value` is None if it depends on a letter."""

    kind: str
    operands: tuple["Node", ...] = ()
    text: str = ""
    value: float | None = None


class Formula(NamedTuple):
    """`letters` are those beside x and y, in alphabetical order. In `text`, no space stands for a product.

    `remarks` say where it may not be read as it was meant.
    """

    tree: Node
    letters: tuple[str, ...]
    text: str
    remarks: tuple[str, ...] = ()


class _Parser:
    """After an operand, a bar closes the pair that it stands in, unless its place is among the `opening` ones."""

    def __init__(self, listed: list[Token], opening: Collection[int] = ()) -> None:
        self._tokens, self._index = listed, 0
        self._opening = opening
        self.idle_bars = 0
        """How many pairs of bars hold no x or y."""
        self._depth, self._in_bars = 0, False
        self.unwritten_products: list[int] = []

    @property
    def _next(self) -> Token:
        return self._tokens[self._index]

    def _take(self, *kinds: str) -> Token | None:
        if self._next.kind not in kinds:
            return None
        self._index += 1
        return self._tokens[self._index - 1]

    def _unexpected(self, wanted: str) -> FormulaError:
        found = "the formula ends" if self._next.kind == "end" else f"“{self._next.text}” stands"
        return FormulaError(self._next.place, f"{found} where {wanted} is needed.")

    def _expect(self, kind: str, wanted: str) -> None:
        if not self._take(kind):
            raise self._unexpected(wanted)

    def whole(self) -> Node:
        tree = self._sum()
        if self._next.kind != "end":
            hint = {")": " It closes no bracket.", ",": " The decimal mark is a point."}.get(self._next.kind, "")
            raise FormulaError(self._next.place, f"“{self._next.text}” is out of place.{hint}")
        return tree

    def _sum(self) -> Node:
        tree = self._product()
        while sign := self._take("+", "-"):
            tree = _applied(sign.kind, sign.place, tree, self._product())
        return tree

    def _product(self) -> Node:
        tree = self._signed()
        while True:
            if sign := self._take("*", "/"):
                tree = _applied(sign.kind, sign.place, tree, self._signed())
            elif self._next.kind == "number":
                raise FormulaError(self._next.place, "a sign is missing before this number, such as * or ^.")
            elif self._next.kind in _BEGINS_A_FACTOR or self._opens_bars():
                place = self._next.place
                self.unwritten_products.append(place)
                tree = _applied("*", place, tree, self._signed())
            else:
                return tree

    def _opens_bars(self) -> bool:
        return self._next.kind == "|" and (not self._in_bars or self._next.place in self._opening)

    def _signed(self) -> Node:
        """Every nesting passes through here. A power binds more tightly than a sign, and from the right."""
        self._depth += 1
        if self._depth > DEEPEST:
            raise FormulaError(self._next.place, f"it is nested too deeply. At most {DEEPEST} levels are allowed.")
        if sign := self._take("+", "-"):
            tree = self._signed() if sign.kind == "+" else _applied("negative", sign.place, self._signed())
        else:
            tree = self._atom()
            if sign := self._take("^"):
                tree = _applied("^", sign.place, tree, self._signed())
        self._depth -= 1
        return tree

    def _atom(self) -> Node:
        if number := self._take("number"):
            if not math.isfinite(value := float(number.text)):
                raise FormulaError(number.place, "this number is too large.")
            return Node("number", text=number.text, value=value)
        if letter := self._take("letter"):
            return Node("letter", text=letter.text, value=_VALUES.get(letter.text))
        if self._take("("):
            return self._enclosed(1, ")")[0]
        if bar := self._take("|"):
            (inside,) = self._enclosed(1, "|")
            self.idle_bars += not _has_variable(inside)
            return _applied("abs", bar.place, inside)
        if root := self._take("√"):
            is_bracketed = self._next.kind == "("
            inside = self._enclosed(1, ")")[0] if self._take("(") else self._bare_operand()
            if not is_bracketed and self._next.kind in ("^", *_BEGINS_A_FACTOR):
                raise FormulaError(root.place, "write brackets round what is under the root.")
            return _applied("sqrt", root.place, inside)
        if function := self._take("function"):
            self._expect("(", f"the “(” of {function.text}")
            operands = self._enclosed(len(OPERATIONS[function.text].slopes), ")")
            return _applied(function.text, function.place, *operands)
        raise self._unexpected("a number, a letter or “(”")

    def _bare_operand(self) -> Node:
        if self._next.kind not in ("number", "letter"):
            raise self._unexpected("the “(” of √")
        return self._atom()

    def _enclosed(self, count: int, closing: str) -> list[Node]:
        outer, self._in_bars = self._in_bars, closing == "|"
        operands = [self._sum()]
        while len(operands) < count:
            self._expect(",", "a comma")
            operands.append(self._sum())
        self._expect(closing, f"“{closing}”")
        self._in_bars = outer
        return operands


def _applied(name: str, place: int, *operands: Node) -> Node:
    values = [each.value for each in operands if each.value is not None]
    if name == "/" and operands[1].value == 0:
        raise FormulaError(place, "this divides by zero.")
    if len(values) < len(operands):
        return Node(name, operands)
    if not math.isfinite(value := constant_result(name, *values)):
        raise FormulaError(
            place, f"the result here is {'undefined' if math.isnan(value) else 'too large or infinite'}."
        )
    return Node(name, operands, value=value)


def _has_variable(tree: Node) -> bool:
    return tree.text in ("x", "y") or any(map(_has_variable, tree.operands))


def _readings(listed: list[Token]) -> list[tuple[_Parser, Node]]:
    """Each way in which the bars pair up, the likeliest first. Nobody writes |2|, and few nest bars without need."""
    doubtful = [
        bar.place
        for before, bar, after in zip(listed, listed[1:], listed[2:], strict=False)
        if bar.kind == "|" and before.kind in ("number", "letter", ")") and after.kind in (*_BEGINS_A_FACTOR, "-")
    ][:_MOST_DOUBTFUL_BARS]
    found: dict[Node, _Parser] = {}
    errors = []
    for opening in (chosen for count in range(len(doubtful) + 1) for chosen in combinations(doubtful, count)):
        try:
            parser = _Parser(listed, opening)
            found.setdefault(parser.whole(), parser)
        except FormulaError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    return sorted(((parser, tree) for tree, parser in found.items()), key=lambda pair: pair[0].idle_bars)


def _letters(text: str) -> Iterator[Token]:
    return (each for each in tokens(text, FUNCTIONS) if each.kind == "letter" and each.text not in CONSTANTS)


@lru_cache(maxsize=64)
def parse(text: str) -> Formula:
    """A user's formula, or a `FormulaError`."""
    (parser, tree), *rivals = _readings(tokens(text, FUNCTIONS))
    others = set()
    for letter in _letters(text):
        others |= {letter.text} - {"x", "y"}
        if len(others) > MOST_LETTERS:
            raise FormulaError(letter.place, f"at most {MOST_LETTERS} letters beside x and y can become sliders.")
    if all(letter.text in others for letter in _letters(text)):
        raise FormulaError(0, "it needs an x or a y.")
    for place in reversed(parser.unwritten_products):
        if text[place - 1].isspace():
            text = f"{text[:place].rstrip()}*{text[place:]}"
    remarks = []
    if any(rival.idle_bars == parser.idle_bars for rival, _ in rivals):
        remarks.append("The bars can be paired in more than one way. If this is not yours, write abs(…).")
    if "E" in others:
        remarks.append("E is a letter with a slider. For Euler's number, write e.")
    return Formula(tree, tuple(sorted(others)), " ".join(text.split()), tuple(remarks))


@lru_cache
def rule(text: str) -> Node:
    """One of the formulas in the table of operations."""
    return _Parser(tokens(text, [*FUNCTIONS, "sign"])).whole()

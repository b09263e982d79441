"""All that a formula can do, with each operation's derivatives."""

import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Operation(NamedTuple):
    """`slopes` are its partial derivatives, as formulas in its first operand x and its second y.

    It is smooth except where the formula `edge` is zero. `on_floats` is quick, but raises where `on_arrays` gives NaN.
    """

    on_floats: Callable[..., float]
    on_arrays: Callable[..., Any]
    slopes: tuple[str, ...]
    edge: str = ""


def _sign(x: float) -> float:
    return math.copysign(1.0, x) if x else 0.0


FUNCTIONS = {
    "sin": Operation(math.sin, np.sin, ("cos(x)",)),
    "cos": Operation(math.cos, np.cos, ("-sin(x)",)),
    "tan": Operation(math.tan, np.tan, ("1 + tan(x)^2",), "cos(x)"),
    "atan": Operation(math.atan, np.arctan, ("1 / (1 + x^2)",)),
    "sinh": Operation(math.sinh, np.sinh, ("cosh(x)",)),
    "cosh": Operation(math.cosh, np.cosh, ("sinh(x)",)),
    "tanh": Operation(math.tanh, np.tanh, ("1 - tanh(x)^2",)),
    "exp": Operation(math.exp, np.exp, ("exp(x)",)),
    "ln": Operation(math.log, np.log, ("1 / x",), "x"),
    "sqrt": Operation(math.sqrt, np.sqrt, ("0.5 / sqrt(x)",), "x"),
    "abs": Operation(abs, np.abs, ("sign(x)",), "x"),
    "min": Operation(min, np.minimum, ("(1 - sign(x - y)) / 2", "(1 + sign(x - y)) / 2"), "x - y"),
    "max": Operation(max, np.maximum, ("(1 + sign(x - y)) / 2", "(1 - sign(x - y)) / 2"), "x - y"),
}
"""Those that can be typed."""

OPERATIONS = FUNCTIONS | {
    "+": Operation(operator.add, np.add, ("1", "1")),
    "-": Operation(operator.sub, np.subtract, ("1", "-1")),
    "*": Operation(operator.mul, np.multiply, ("y", "x")),
    "/": Operation(operator.truediv, np.divide, ("1 / y", "-x / y^2"), "y"),
    "^": Operation(math.pow, np.power, ("y * x^(y - 1)", "x^y * ln(x)"), "x"),
    "negative": Operation(operator.neg, np.negative, ("-1",)),
    "sign": Operation(_sign, np.sign, ("0",)),
}


def constant_result(name: str, *operands: float) -> float:
    """NaN or infinite where the operation is undefined or overflows."""
    with np.errstate(all="ignore"):
        return float(OPERATIONS[name].on_arrays(*operands))

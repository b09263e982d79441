"""A user's functions of pictures, called with the flat vectors that the solver holds."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mifb_core.checks import InputError, whole_number

_MOST_UNKNOWNS = 50_000_000


class Shape(NamedTuple):
    """A result with these `sides` is taken as a vector. If they are `shown`, arguments are given them too."""

    sides: tuple[int, ...] = ()
    shown: bool = False

    def flat(self, given: Any) -> Any:
        is_picture = len(self.sides) > 1 and getattr(given, "shape", None) == self.sides
        return np.asarray(given).ravel() if is_picture else given

    def adapted(self, function: Callable[..., Any]) -> Callable[..., Any]:
        return partial(self._call, function) if len(self.sides) > 1 else function

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        if self.shown:
            arguments = tuple(each.reshape(self.sides) if isinstance(each, np.ndarray) else each for each in arguments)
        return self.flat(function(*arguments))


FLAT = Shape()


def is_complex_type(dtype: Any) -> bool:
    with suppress(TypeError):
        if (kind := np.dtype(dtype).kind) in "fc":
            return kind == "c"
    raise InputError(f"dtype must be float or complex, not {dtype!r}.")


def _held(count: int) -> int:
    if count > _MOST_UNKNOWNS:
        raise InputError(f"size must be at most {_MOST_UNKNOWNS:,}, not {count:,}: a run holds dozens of such vectors.")
    return count


def checked_size(size: Any, shape: Any) -> tuple[int, Shape]:
    if isinstance(size, tuple | list) and size:
        sides = tuple(whole_number(side, "A side of size", 1) for side in size)
        if shape is not None and _checked_shape(shape, math.prod(sides)) != sides:
            raise InputError(f"size is the shape {sides} already, so leave shape out.")
        return _held(math.prod(sides)), Shape(sides, True)
    count = _held(whole_number(size, "size", 1))
    return count, FLAT if shape is None else Shape(_checked_shape(shape, count))


def _checked_shape(shape: Any, size: int) -> tuple[int, ...]:
    if not isinstance(shape, tuple | list) or len(shape) not in (1, 2):
        raise InputError(f"shape must be the rows and columns of a picture, such as (32, 32), not {shape!r}.")
    sides = tuple(whole_number(side, "A side of shape", 1) for side in shape)
    if math.prod(sides) != size:
        raise InputError(f"shape {sides} holds {math.prod(sides):,} entries, but size is {size:,}.")
    return sides

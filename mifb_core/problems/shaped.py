"""A user's functions of pictures, called with the flat vectors that the solver holds."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np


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

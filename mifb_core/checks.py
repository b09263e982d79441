"""The error raised for bad input, and the checks that every layer shares."""

import math
import numbers
import reprlib
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

Monitor = Callable[[int], bool | None]
"""Called now and then with the work done so far. Returning True stops a run as out of budget."""

_MASK = "Fill it in, or leave that sample out."


class InputError(ValueError):
    """Something the user supplied cannot be used. The message names the cause."""


def refuse_masked(values: Any, name: str) -> None:
    """NumPy drops a mask on conversion, which would turn the placeholders under it into data."""
    if isinstance(values, list | tuple) and any(map(np.ma.is_masked, values)):
        raise InputError(f"{name} has a masked entry at index {[*map(np.ma.is_masked, values)].index(True)}. {_MASK}")
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        where = np.argwhere(np.atleast_1d(np.ma.getmaskarray(values)))[0].tolist()
        raise InputError(f"{name} has a masked entry at index {where}. {_MASK}")


def is_absent(value: Any) -> bool:
    """None, NaN, or pandas' NA and NaT, which do not equal themselves."""
    same = value == value
    return value is None or not (isinstance(same, np.ndarray) or (isinstance(same, bool | np.bool_) and same))


def real_array(values: Any, name: str, ndim: int | None = None, holes: bool = False) -> Array:
    """Return a finite float64 copy of `values`, or say which entry is wrong. With `holes`, a missing one is NaN."""
    if hasattr(values, "toarray"):
        values = values.toarray()
    if holes and isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    refuse_masked(values, name)
    try:
        array = np.asarray(values)
        if array.dtype.kind in "mMO":
            absent = np.isnat(array) if array.dtype.kind != "O" else np.vectorize(is_absent, [bool])(array)
            array = np.where(absent, np.nan, array if array.dtype.kind == "O" else array.astype(float))
        if array.dtype.kind not in "cUS":
            array = np.array(array, dtype=float, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a rectangular array of numbers.") from None
    if array.dtype.kind != "f":
        raise InputError(f"{name} must be real, but holds {'complex values' if array.dtype.kind == 'c' else 'text'}.")
    if ndim is not None and array.ndim != ndim:
        raise InputError(f"{name} must have {ndim} dimension(s), but has shape {array.shape}.")
    if array.size == 0:
        raise InputError(f"{name} is empty.")
    if not (good := ~np.isinf(array) if holes else np.isfinite(array)).all():
        where = np.argwhere(~np.atleast_1d(good))[0].tolist()
        raise InputError(f"{name} has {'an' if holes else 'a missing or'} infinite value at index {where}.")
    return array


def plain_zeros(x: Array) -> Array:
    """A copy in which −0.0, as a prox leaves it, is 0.0. Equal points then print, hash and export alike."""
    return x + 0.0


def real_number(value: Any, name: str, low: float = -math.inf, *, strict: bool = False) -> float:
    """Return `value` as a finite float that is at least `low` (above it when `strict`)."""
    # The scalars of NumPy, JAX and PyTorch are arrays with no axis.
    if getattr(value, "ndim", None) == 0 and hasattr(value, "item"):
        value = value.item()
    try:
        number = math.nan if isinstance(value, bool) or not isinstance(value, numbers.Real) else float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise InputError(f"{name} must be a finite number, not {reprlib.repr(value)}.")
    if number < low or (strict and number == low):
        raise InputError(f"{name} must be {'above' if strict else 'at least'} {low:g}, not {number:g}.")
    return number


def whole_number(value: Any, name: str, low: int = 0) -> int:
    """Return `value` as an int that is at least `low`."""
    number = real_number(value, name, low)
    if number != int(number):
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    return int(value)


def checked_flag(value: object, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {type(value).__name__}.")
    return bool(value)


def one_of(value: Any, name: str, options: Collection[str]) -> str:
    """Return `value` if it is among `options`."""
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name} must be one of {', '.join(options)}, not {reprlib.repr(value)}.")
    return value


def is_text(value: Any) -> bool:
    """Whether `value` is a string that can be encoded. JSON can spell halves of characters, which cannot."""
    return isinstance(value, str) and not any("\ud800" <= character <= "\udfff" for character in value)

"""How a user's object is called. PyProximal, copt and skglm each have their own names for the same functions."""

import inspect
import math
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mifb_core.checks import Array, InputError

Function = Callable[..., Any]

# An imaginary part below this share of a result is rounding, as Fourier transforms leave it.
_ROUNDING = 1e-6


def _is_installed(thing: object) -> bool:
    path = getattr(sys.modules.get(type(thing).__module__), "__file__", None) or ""
    return not {"site-packages", "dist-packages"}.isdisjoint(Path(path).parts)


def _in_library(name: str, role: str, method: Callable[..., Any], x: Any, *more: Any) -> Any:
    """An error inside a library names no line of the user's, so it must name the object."""
    try:
        result = method(x, *more)
    except InputError:
        raise
    except Exception as error:
        given = f"a vector of {x.size} entries" if np.ndim(x) else "an entry"
        cause = f"{type(error).__name__}: {str(error).strip()[:300]}"
        raise InputError(f"The {role} {name} fails on {given}. Do its sizes fit? {cause}") from error
    # An operator of PyLops may give its result in the shape of its picture.
    return result.ravel() if isinstance(result, np.ndarray) and result.size == np.size(x) > 1 else result


def _method(thing: object, role: str, *names: str) -> Any:
    for name in names:
        if callable(found := getattr(thing, name, None)):
            if isinstance(thing, type) and inspect.isfunction(found) and "self" in inspect.signature(found).parameters:
                raise InputError(f"The {role} is the class {thing.__name__}. Call it: {thing.__name__}(…).")
            return partial(_in_library, type(thing).__name__, role, found) if _is_installed(thing) else found
    needs = "value(x) and gradient(x)" if role == "loss" else "value(x) and prox(z, gamma)"
    raise InputError(f"A {role} needs {needs}; {type(thing).__name__} lacks {names[0]}.")


def pointwise(function: Callable[[Array], Any], x: Array, name: str, vector: bool) -> Array:
    # Copies, so that a function that works in place cannot alter the run's history.
    if x.ndim > 1:
        results = [pointwise(function, point, name, vector) for point in x.reshape(-1, x.shape[-1])]
        return np.array(results).reshape(x.shape if vector else x.shape[:-1])
    if not np.isfinite(x).all():
        # A run has blown up, which a user's function need not survive.
        return np.full(x.shape if vector else (), np.nan)[()]
    returned = function(x.copy())
    wanted = f"a flat vector of {x.size} real numbers, like its argument" if vector else "one real number"
    try:
        result = np.array(returned)
    except ValueError:
        raise InputError(f"{name} must return {wanted}, not a ragged {type(returned).__name__}.") from None
    if result.dtype.kind == "c":
        if np.linalg.norm(result.imag) > _ROUNDING * np.linalg.norm(result.real):
            advice = " For complex unknowns, give the problem dtype=complex." if vector else ""
            raise InputError(f"{name} must return {wanted}, not complex ones.{advice}")
        result = result.real.copy()
    if result.dtype.kind not in "biuf" or (result.shape != x.shape if vector else result.size != 1):
        raise InputError(f"{name} must return {wanted}, not {result.dtype} of shape {result.shape}.")
    return result.astype(float, copy=False) if vector else np.float64(result.item())  # type: ignore[return-value]


def _second(function: Function, x: Array) -> Any:
    return function(x)[1]


def gradient_of(loss: Any) -> Function:
    if type(loss).__module__.startswith("skglm.datafits"):
        raise InputError(
            f"skglm's {type(loss).__name__} holds no data, so it is no loss here. "
            "Use mifb.sparse_regression or mifb.sparse_svm."
        )
    found = _method(loss, "loss", "gradient", "grad", "f_grad")
    if (
        not hasattr(loss, "gradient")
        and getattr(getattr(loss, "grad", None), "__qualname__", "") == "ProxOperator.grad"
    ):
        raise InputError(
            f"{type(loss).__name__} has no gradient (hasgrad=False), so it cannot be the loss: its `grad` is that "
            "of its Moreau envelope, which is another function. Give it as the penalty."
        )
    return found if hasattr(loss, "gradient") or hasattr(loss, "grad") else partial(_second, found)


def lipschitz_of(loss: Any) -> Any:
    """None if it declares none. A library may fail to compute its own, as copt does for a single row or column."""
    with suppress(*([ValueError] if _is_installed(loss) else [])):
        return getattr(loss, "lipschitz", None)
    return None


def _outside(x: Array) -> float:
    """The adapter takes a point that the prox leaves alone to be inside."""
    return math.inf


def value_of(thing: Any, role: str) -> Function:
    if role == "penalty" and type(thing).__module__ == "copt.constraint" and not callable(thing):
        return _outside
    return _method(thing, role, "value", "__call__")


def _by_entry(prox: Function, z: Array, gamma: float) -> Array:
    return np.array([prox(value, gamma, j) for j, value in enumerate(z.tolist())])


def _by_group(prox: Function, penalty: Any, z: Array, gamma: float) -> Array:
    x = z.copy()
    for number, group in enumerate(np.split(penalty.grp_indices, penalty.grp_ptr[1:-1])):
        x[group] = prox(z[group], gamma, number)
    return x


def _off_simplex(prox: Function, total: float, z: Array, gamma: float) -> Array:
    """Under NumPy 2, copt fails on a point with exactly the right sum. A common shift leaves its projection alone."""
    return prox(z + total if z.sum() == total else z, gamma)


def prox_of(penalty: Any) -> Function:
    """skglm gives the prox of one entry, or of one group."""
    found = _method(penalty, "penalty", "prox", "prox_1d", "prox_1group", "prox_vec")
    if type(penalty).__module__ == "copt.constraint" and type(penalty).__name__ == "SimplexConstraint":
        return partial(_off_simplex, found, penalty.s)
    if hasattr(penalty, "prox"):
        return found
    if hasattr(penalty, "prox_1d"):
        return partial(_by_entry, found)
    return partial(_by_group, found, penalty) if hasattr(penalty, "prox_1group") else found

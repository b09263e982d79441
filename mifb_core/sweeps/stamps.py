"""What tells a stored result from one that the user's code would make today."""

import hashlib
import inspect
import sys
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from mifb_core.checks import Array
from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.own_problem import OwnProblem
from mifb_core.problems.base import AnyProblem
from mifb_core.solver.method import Method, UserSchedule

_ANY_CODE = OwnProblem("")
_PROBES = 0.1, 1.0, 10.0  # The sizes of the random points at which a problem is looked at.
_DIGITS = 9  # The last ones depend on the machine.


def digest(parts: Iterable[bytes]) -> str | None:
    """None if there is nothing to tell apart."""
    listed = list(parts)
    return hashlib.sha256(b"\0".join(listed)).hexdigest()[:16] if listed else None


def neighbours_stamp(base: Experiment) -> str | None:
    files = base.source.neighbours() if isinstance(base.source, OwnProblem) else []
    return digest(path.read_bytes() for path in files)


def _is_users(thing: Any) -> bool:
    if isinstance(thing, FunctionType):
        return _ANY_CODE.wrote(thing.__code__.co_filename)
    module = thing if isinstance(thing, ModuleType) else sys.modules.get(getattr(thing, "__module__", ""))
    file = getattr(module, "__file__", None)
    return _ANY_CODE.wrote(file) if file else getattr(module, "__name__", "") == "__main__"


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        yield from _names(constant) if isinstance(constant, CodeType) else ()


def code_parts(thing: Any, seen: set[int] | None = None) -> Iterator[bytes]:
    """A user's function, with all that it closes over and names. What comes from a library counts by its name."""
    seen = set() if seen is None else seen
    inner: list[Any] = []
    if isinstance(thing, FunctionType | type | ModuleType):
        if id(thing) in seen:
            return
        is_first = not seen
        seen.add(id(thing))
        if not _is_users(thing):
            yield from () if is_first else [getattr(thing, "__qualname__", thing.__name__).encode()]
            return
    if isinstance(thing, FunctionType):
        named = inspect.getclosurevars(thing).nonlocals
        named = {name: thing.__globals__[name] for name in _names(thing.__code__) if name in thing.__globals__} | {
            **named
        }
        inner = [thing.__code__, thing.__defaults__, thing.__kwdefaults__, named]
    elif isinstance(thing, CodeType):
        yield thing.co_code + repr(thing.co_names).encode()
        inner = list(thing.co_consts)
    elif isinstance(thing, ModuleType):
        yield Path(thing.__file__).read_bytes() if getattr(thing, "__file__", None) else b""  # type: ignore[arg-type]
        inner = [each for each in vars(thing).values() if isinstance(each, FunctionType | type | ModuleType)]
    elif isinstance(thing, type):
        inner = [*thing.__bases__, *(each for name, each in vars(thing).items() if callable(each) or name[0] != "_")]
    elif isinstance(thing, partial):
        inner = [thing.func, thing.args, thing.keywords] if _is_users(thing.func) else []
    elif isinstance(thing, Method):
        inner = [vars(thing.schedule)] if isinstance(thing.schedule, UserSchedule) else []
        # In a function, its numbers count too. A file's header has those of a method that is given as it is.
        inner += [repr(thing)] if seen else []
    elif isinstance(thing, dict):
        inner = [part for pair in thing.items() for part in pair]
    elif isinstance(thing, list | tuple):
        inner = list(thing)
    elif isinstance(thing, set | frozenset):
        inner = sorted(map(repr, thing))
    elif isinstance(thing, AnyProblem):
        yield from problem_parts(thing, np.zeros(thing.size))
    elif _is_users(type(thing)) and hasattr(thing, "__dict__"):
        inner = [] if id(thing) in seen else [type(thing), vars(thing)]
        seen.add(id(thing))
    else:
        yield repr(thing).encode() if isinstance(thing, str | int | float | None) else cloudpickle.dumps(thing)
    for each in inner:
        yield from code_parts(each, seen)


def problem_parts(problem: AnyProblem, x0: Array) -> Iterator[bytes]:
    """How a problem behaves at some points. That shows a change in the data that it has read."""
    problem = problem.pairs or problem
    random = np.random.default_rng(0)
    start = x0 if len(x0) == problem.size else np.zeros(problem.size)
    with np.errstate(all="ignore"):
        for x in (start, *(start + size * random.standard_normal(problem.size) for size in _PROBES)):
            try:
                values = problem.objective(x), problem.loss.gradient(x), problem.penalty.prox(x, 1.0), x
                yield " ".join(f"{np.abs(each).sum():.{_DIGITS}g}" for each in values).encode()
            except Exception:
                # The point is outside the domain of the user's function.
                yield b"undefined"

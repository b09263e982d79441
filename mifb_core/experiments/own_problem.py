"""A user's own problem: a Python file, or objects from a script or a notebook.

Only whoever starts the program makes one. Links, uploads and experiment files can name it, but never load it.
"""

import inspect
import secrets
import sys
import threading
import traceback
import typing
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, field, replace
from importlib import invalidate_caches
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from mifb_core.checks import Array, InputError, real_array
from mifb_core.lazy import cached_property
from mifb_core.problems.base import AnyProblem
from mifb_core.problems.pairs import checked_pairs
from mifb_core.settings import WORD, Setting, declare

PREFIX = "set_"
"""Keeps a function's arguments apart from the settings of the same name."""

_WANTED = "a Problem, or a function that returns one, or one and its start"
_PACKAGE = Path(__file__).parents[1]
_loading, _LOADING_SECONDS = threading.RLock(), 5.0
_neighbours: set[str] = set()
"""The modules beside the file that its last loading imported."""


@contextmanager
def _turn_to_load() -> Iterator[None]:
    """Loading changes `sys.path`, so visitors take turns. But a file that hung must not keep out its mended version."""
    has_turn = _loading.acquire(timeout=_LOADING_SECONDS)
    try:
        yield
    finally:
        if has_turn:
            _loading.release()


def _control(name: str, default: Any, annotation: Any) -> Setting | None:
    about = f"The argument {name} of your function. Its default is {default!r}."
    default = default.item() if isinstance(default, np.generic) else default
    if typing.get_origin(annotation) is typing.Literal and isinstance(default, str):
        return declare(default, name, about, choices={str(each): str(each) for each in typing.get_args(annotation)})
    if isinstance(default, str | bool):
        return declare(default, name, about) if isinstance(default, bool) or WORD.fullmatch(default) else None
    if default is None or (isinstance(default, int | float) and abs(default) < 1e15):
        whole = annotation in (int, "int") and default is not None
        return replace(declare(default, name, about, -1e15, 1e15), kind=int if whole else float)
    return None


@dataclass(frozen=True, eq=False)
class OwnProblem:
    """The `source` of the file at `path`, or else the object `given`. It pickles as that, so a worker needs no file."""

    name: str
    path: str = ""
    source: bytes = field(default=b"", repr=False)
    given: Any = field(default=None, repr=False)
    start: Any = field(default=None, repr=False)
    """In the place of the problem's own."""
    digest: str = field(default_factory=lambda: secrets.token_hex(16), repr=False)
    """New at each reading, since the code may read other files. So no cache outlives a reload."""

    @classmethod
    def read(cls, path: str | Path) -> "OwnProblem":
        try:
            return cls(Path(path).name, str(Path(path).resolve()), Path(path).read_bytes())
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from None

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name in self.__dataclass_fields__}

    def wrote(self, filename: str) -> bool:
        """Whether code from this file is the user's, and not a library's."""
        if self.path and filename == self.path:
            return True
        path = Path(filename)
        library = path.is_relative_to(_PACKAGE) or "site-packages" in path.parts or path.is_relative_to(sys.base_prefix)
        if library or filename.startswith("<frozen") or "pages" in path.parts[-4:-1] or path.name == "app.py":
            return False
        return not self.path or path.is_relative_to(Path(self.path).parent)

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Turns an exception that passed through the user's code into an error that names the file and the line."""
        try:
            yield
        except (Exception, SystemExit) as error:
            frames = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
            frames += [(error.filename or "", error.lineno)] if isinstance(error, SyntaxError) else []
            places = [f"{Path(name).name}, line {line}" for name, line in frames[1:] if self.wrote(name)]
            if not places or getattr(error, "placed", False):
                raise
            cause = error.msg if isinstance(error, SyntaxError) else str(error)[:500]
            kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
            if isinstance(error, ModuleNotFoundError) and error.name:
                package = error.name.partition(".")[0]
                cause += f". If that is a package, install it beside MiFB Explorer, as with: pip install {package}."
            explained = InputError(f"{places[-1]}: {kind}{cause}")
            explained.placed = True  # type: ignore[attr-defined]
            raise explained from error

    @property
    def _definition(self) -> Any:
        return self._module.problem if self.path else self.given

    @property
    def solvers(self) -> Mapping[str, Any]:
        """Those that the file adds to a comparison, by name."""
        found = getattr(self._module, "solvers", {}) if self.path else {}
        if not isinstance(found, Mapping):
            raise InputError(f"In {self.name}, `solvers` must be a dict of names and generator functions.")
        return found

    @cached_property
    def _module(self) -> ModuleType:
        module, folder = ModuleType("mifb_problem"), Path(self.path).parent
        module.__file__ = self.path
        with _turn_to_load(), self.explaining(), redirect_stdout(sys.stderr):
            for name in _neighbours:
                sys.modules.pop(name, None)
            invalidate_caches()
            sys.path.insert(0, str(folder))
            # Bytecode is dated by the second, and would hide a quick edit of a neighbour.
            before, writes, sys.dont_write_bytecode = set(sys.modules), sys.dont_write_bytecode, True
            sys.modules[module.__name__] = module
            try:
                exec(compile(self.source, self.path, "exec", dont_inherit=True), vars(module))
            finally:
                sys.dont_write_bytecode = writes
                # The folder stays for imports inside functions, but behind the dashboard's own modules.
                sys.path[:] = [*(entry for entry in sys.path if entry != str(folder)), str(folder)]
                new = {name: getattr(sys.modules[name], "__file__", None) for name in set(sys.modules) - before}
                _neighbours.update(name for name, file in new.items() if file and self.wrote(file))
        if not hasattr(module, "problem"):
            raise InputError(f"{self.name} must define `problem`: {_WANTED}.")
        return module

    @cached_property
    def settings(self) -> dict[str, Setting]:
        """A control for each keyword argument that is a number, a switch or a word."""
        found = {}
        for name, item in inspect.signature(self._definition).parameters.items() if callable(self._definition) else ():
            if item.default is item.empty and item.kind not in (item.VAR_KEYWORD, item.VAR_POSITIONAL):
                raise InputError(f"In {self.name}, the argument {name} of `problem` needs a default.")
            if control := _control(name, item.default, item.annotation):
                found[PREFIX + name] = control
        return found

    def setting(self, name: str) -> Setting:
        if name not in self.settings:
            known = ", ".join(each.removeprefix(PREFIX) for each in self.settings) or "none"
            raise InputError(f"{self.name} has no control {name.removeprefix(PREFIX)}. It has: {known}.")
        return self.settings[name]

    def _argument(self, name: str, value: Any) -> Any:
        declared = self.setting(name)
        value = declared.clean(value, declared.label)
        counts = type(declared.default) is int or declared.default is None
        return int(value) if counts and isinstance(value, float) and value.is_integer() else value

    def arguments(self, values: Mapping[str, Any]) -> dict[str, Any]:
        return {n.removeprefix(PREFIX): self._argument(n, v) for n, v in values.items() if n.startswith(PREFIX)}

    def without_defaults(self, values: tuple[tuple[str, Any], ...]) -> tuple[tuple[str, Any], ...]:
        """An argument that is set to its default makes the same problem as one that is left alone."""
        defaults = {name: declared.default for name, declared in self.settings.items()}
        return tuple((name, value) for name, value in values if name not in defaults or value != defaults[name])

    def build(self, values: Mapping[str, Any]) -> tuple[AnyProblem, Array]:
        """The problem and its start, for those of the values that are its arguments. Complex ones come as pairs."""
        arguments, _ = self.arguments(values), self.settings
        with self.explaining():
            made = self._definition(**arguments) if callable(self._definition) else self._definition
            problem, start = made if isinstance(made, tuple | list) and len(made) == 2 else (made, None)
            if not isinstance(problem, AnyProblem):
                raise InputError(f"In {self.name}, `problem` must be {_WANTED}, not {type(problem).__name__}.")
            start = problem.sides.flat(start if self.start is None else self.start)
            if problem.pairs:
                problem, start = problem.pairs, checked_pairs(start, "The start", problem.size)
            x0 = np.zeros(problem.size) if start is None else real_array(start, "The start")
            if x0.shape != (problem.size,):
                raise InputError(
                    f"The start must be a flat vector of {problem.size} numbers, but has shape {x0.shape}."
                )
            problem.starts_at(x0)
        return problem, x0


@contextmanager
def explaining(source: Any) -> Iterator[None]:
    """`OwnProblem.explaining`, if the source is one."""
    if isinstance(source, OwnProblem):
        with source.explaining():
            yield
    else:
        yield

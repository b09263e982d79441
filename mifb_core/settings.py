"""Settings that describe themselves. One declaration drives validation, links, files, flags and widgets."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

from mifb_core.checks import InputError, one_of, real_number, whole_number

MAX_S = 5
WORD = re.compile(r"[\w+-]{1,40}")
"""The only text that a setting holds, unless it has a grammar. It cannot spell a path or a call."""


@dataclass(frozen=True)
class Setting:
    """`kind` is bool, int, float, tuple (MAX_S floats) or str: one of `choices`, or without any a plain word.

    With `empty`, None is allowed and stands for that. A `grammar` takes any text, and tidies or refuses it.
    """

    kind: type
    label: str
    help: str
    low: float = 0.0
    high: float = 1.0
    choices: Mapping[str, str] = field(default_factory=dict)
    empty: str = ""
    default: Any = None
    grammar: Callable[[str], str] | None = None

    def clean(self, value: Any, name: str) -> Any:
        """The value in its canonical type, or an error that names the cause."""
        if value is None and self.empty:
            return None
        if self.grammar:
            if not isinstance(value, str):
                raise InputError(f"{name} must be text, not {type(value).__name__}.")
            return self.grammar(value)
        if self.kind is str and not self.choices:
            if not (isinstance(value, str) and WORD.fullmatch(value)):
                raise InputError(f"{name} must be one word of letters and digits.")
            return value
        if self.kind is str:
            return one_of(value, name, self.choices)
        if self.kind is bool:
            if not isinstance(value, bool):
                raise InputError(f"{name} must be true or false, not {value!r}.")
            return value
        if self.kind is tuple:
            if not isinstance(value, list | tuple) or not 1 <= len(value) <= MAX_S:
                raise InputError(f"{name} must be a list of 1 to {MAX_S} numbers.")
            return tuple(self._number(item, name) for item in value) + (0.0,) * (MAX_S - len(value))
        return (
            whole_number(self._number(value, name), name, int(self.low))
            if self.kind is int
            else self._number(value, name)
        )

    def _number(self, value: Any, name: str) -> float:
        if not self.low <= (number := real_number(value, name)) <= self.high:
            raise InputError(f"{name} must lie between {self.low:.10g} and {self.high:.10g}, not {number:.10g}.")
        return number

    def read(self, text: str, name: str) -> Any:
        if text in ("auto", "none") and self.empty:
            return None
        if len(text) > 200:
            raise InputError(f"{name} is too long.")
        if self.kind in (str, bool):
            return self.clean(
                {"true": True, "false": False}.get(text.lower(), text) if self.kind is bool else text, name
            )
        try:
            value = [float(item) for item in text.split(",")] if self.kind is tuple else float(text)
        except ValueError:
            raise InputError(f"{name} must be a number, not {text!r}.") from None
        return self.clean(value, name)


def written(value: Any) -> str:
    """Text that `Setting.read` turns back into exactly this value."""
    if isinstance(value, tuple):
        used = max((i + 1 for i, item in enumerate(value) if item), default=1)
        return ",".join(map(repr, value[:used]))
    return "auto" if value is None else value if isinstance(value, str) else str(value).lower()


def declare(default: Any, label: str, help: str, low: Any = 0.0, high: Any = 1.0, choices: Any = None) -> Setting:
    """A default of None makes an optional float. `choices` maps values to labels, and may be a registry that grows."""
    kind = float if default is None else type(default)
    return Setting(
        kind, label, help, low, high, {} if choices is None else choices, "automatic" * (default is None), default
    )


def setting(
    default: Any, label: str, help: str, low: Any = 0.0, high: Any = 1.0, among: Any = None, **choices: str
) -> Any:
    """Declare a dataclass field. Its choices are the keywords, or the mapping `among`."""
    return field(default=default, metadata={"setting": declare(default, label, help, low, high, among or choices)})


def text_setting(default: str, label: str, help: str, grammar: Callable[[str], str]) -> Any:
    return field(default=default, metadata={"setting": Setting(str, label, help, default=default, grammar=grammar)})


class Labels(Mapping[str, str]):
    """The label of each entry of a registry, as the registry is now."""

    def __init__(self, registry: Mapping[str, Any]) -> None:
        self._registry = registry

    def __getitem__(self, name: str) -> str:
        return self._registry[name].label

    def __iter__(self) -> Iterator[str]:
        return iter(self._registry)

    def __len__(self) -> int:
        return len(self._registry)


def joined(*tables: Mapping[str, Setting]) -> dict[str, Setting]:
    """Settings that share one set of flags and link keys. Two that differ must not have one name."""
    found: dict[str, Setting] = {}
    for name, declared in (item for table in tables for item in table.items()):
        if found.setdefault(name, declared) is not declared:
            raise TypeError(f"Two settings are named {name}: “{found[name].label}” and “{declared.label}”.")
    return found


def settings_of(spec: type) -> dict[str, Setting]:
    """Those that are fields of the class."""
    return {item.name: item.metadata["setting"] for item in fields(spec) if item.metadata}


@dataclass(frozen=True)
class Settings:
    """The base of every description. An instance is always valid."""

    def __post_init__(self) -> None:
        for name, declared in settings_of(type(self)).items():
            object.__setattr__(self, name, declared.clean(getattr(self, name), name))

    @classmethod
    def declared(cls) -> dict[str, Setting]:
        """Every setting that it can hold."""
        return settings_of(cls)

    def values(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in settings_of(type(self))}

    def get(self, name: str) -> Any:
        values = self.values()
        return values[name] if name in values else self.declared()[name].default

    def changed(self, **values: Any) -> Self:
        return replace(self, **values)

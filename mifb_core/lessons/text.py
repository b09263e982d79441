"""The words of a lesson. They are Markdown, with TeX between dollars."""

import tomllib
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path


@dataclass(frozen=True)
class Text:
    """`formula` is bare TeX, as are the keys of `symbols`, which are those that the lesson is the first to use."""

    title: str
    question: str
    formula: str
    attempt: str
    explanation: str
    derivation: list[str]
    questions: list[dict[str, str]]
    """Each has an "ask" and an "answer"."""
    symbols: dict[str, str]
    exercises: list[dict[str, str]] = field(default_factory=list)
    """At the end of a chapter. Each has an "ask", and an "answer" or else "code" and what that "prints"."""
    sources: list[str] = field(default_factory=list)

    @property
    def formula_parts(self) -> list[str]:
        """Between these, a phone can break the line."""
        return [part.strip() for part in self.formula.split(r"\qquad")]


@cache
def text_of(name: str) -> Text:
    return Text(**tomllib.loads((Path(__file__).with_name("texts") / f"{name}.toml").read_text("utf-8")))

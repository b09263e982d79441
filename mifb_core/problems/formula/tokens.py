"""From the text of a formula to its numbers, letters, functions and signs."""

import re
import unicodedata
from collections.abc import Collection, Iterator
from typing import NamedTuple

from mifb_core.checks import InputError

LONGEST = 200
CONSTANTS = ("π", "e")
_OTHER_NAMES = {"log": "ln", "arctan": "atan", "pi": "π"}
_OTHER_SIGNS = {"**": "^", "[": "(", "]": ")", "{": "(", "}": ")"}
# What slides and equation editors put in the place of a plain sign. The last are invisible.
_LOOKALIKES = {"-": "−–—‐‑‒", "*": "·×⋅∙∗•", "/": "÷⁄∕", "|": "∣│", " ": "\u200b\u2060\u2061\u2062\ufeff"}
_PLAIN = {other: sign for sign, others in _LOOKALIKES.items() for other in others}
_TOKEN = re.compile(
    r"(?P<number>([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?)"
    r"|(?P<word>[A-Za-zα-ω]+)"
    r"|(?P<sign>\*\*|[-+*/^(),|√\[\]{}])"
    r"|(?P<power>[⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁽⁾ˣʸ]+)"
    r"|(?P<fraction>[¼-¾⅐-⅞])"
    r"|(?P<space>\s+)"
)
_LEFT_SIDE = re.compile(r"\s*([fFz]|[fF]\s*\(\s*x\s*,\s*y\s*\))\s*=")
_HINTS = {
    "\\": " Type it plainly, as x^2 + sin(y), and not in TeX.",
    "=": " Type only the right side.",
    **dict.fromkeys("_₁₂", " The variables are x and y."),
}


class Token(NamedTuple):
    """`kind` is "number", "letter", "function", "end", or the sign itself. `place` counts characters from 0."""

    kind: str
    text: str
    place: int


class FormulaError(InputError):
    """Its message names the `place`."""

    def __init__(self, place: int, cause: str) -> None:
        super().__init__(f"At character {place + 1} of the formula: {cause}")
        self.place = place


def _plain(character: str) -> str:
    """One character for one, so that places stay. An italic 𝑥 and the micro sign are letters like any other."""
    is_styled = unicodedata.decomposition(character).startswith(("<font>", "<wide>", "<compat>"))
    simple = unicodedata.normalize("NFKC", character) if is_styled else character
    return _PLAIN.get(simple, simple) if len(simple) == 1 else character


def tokens(text: str, functions: Collection[str]) -> list[Token]:
    if len(text) > LONGEST:
        raise FormulaError(LONGEST, f"it is too long. At most {LONGEST} characters are allowed.")
    text = "".join(map(_plain, text))
    left = _LEFT_SIDE.match(text)
    return [*_scanned(text, left.end() if left else 0, functions), Token("end", "", len(text))]


def _scanned(text: str, place: int, functions: Collection[str]) -> list[Token]:
    found: list[Token] = []
    while place < len(text):
        if not (match := _TOKEN.match(text, place)):
            shown = text[place] if text[place].isprintable() else ascii(text[place])[1:-1]
            raise FormulaError(place, f"“{shown}” has no meaning here.{_HINTS.get(shown, '')}")
        if match["number"]:
            found.append(Token("number", match[0], place))
        elif match["word"]:
            is_called = text[match.end() :].lstrip().startswith("(")
            found += _word(match[0], place, is_called, functions)
        elif match["power"]:
            found += [Token("^", match[0], place), *_bracketed(match[0], place, functions)]
        elif match["fraction"]:
            if found and found[-1].kind == "number":
                raise FormulaError(place, "write + or * between a number and a fraction.")
            found += _bracketed(match[0], place, functions)
        elif match["sign"]:
            found.append(Token(_OTHER_SIGNS.get(match[0], match[0]), match[0], place))
        place = match.end()
    return found


def _bracketed(small: str, place: int, functions: Collection[str]) -> list[Token]:
    """An exponent or a fraction in small type is one whole."""
    plain = "".join(map(_plain, unicodedata.normalize("NFKC", small)))
    return [each._replace(place=place) for each in _scanned(f"({plain})", 0, functions)]


def _pieces(word: str, place: int, functions: Collection[str]) -> Iterator[Token]:
    names = sorted([*functions, *_OTHER_NAMES], key=len, reverse=True)
    for piece in re.finditer("|".join([*names, "."]), word):
        name = _OTHER_NAMES.get(piece[0], piece[0])
        yield Token("function" if name in functions else "letter", name, place + piece.start())


def _word(word: str, place: int, is_called: bool, functions: Collection[str]) -> list[Token]:
    """A product such as cxy is split. What may be a function that we lack, such as asin or sec, is refused."""
    pieces = list(_pieces(word, place, functions))
    free = [each for each in pieces if each.kind == "letter" and each.text not in ("x", "y", *CONSTANTS)]
    has_inner_function = any(each.kind == "function" for each in pieces[:-1])
    if len(pieces) > 1 and (len(free) > 1 or has_inner_function or (free and is_called)):
        known = ", ".join(functions)
        raise FormulaError(place, f"“{word}” is not known. The functions are {known}. Write * in a product of letters.")
    if capital := next((each for each in free if each.text in "XY"), None):
        raise FormulaError(capital.place, "write x and y in lower case.")
    return pieces

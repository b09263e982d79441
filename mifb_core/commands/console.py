"""Keeps the output readable on a console that lacks Greek letters and mathematical signs."""

import codecs
import os
import re
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from tqdm import tqdm

from mifb_core.checks import InputError
from mifb_core.storage.writing import write_whole

SPELL_OUT = "mifb-spell-out"
"""The name of the handler, for the `errors` of a text stream."""

_SIGNS = {
    **{"−": "-", "–": "-", "—": "-", "≤": "<=", "≥": ">=", "≠": "!=", "≈": "~", "∞": "inf", "×": "x", "·": "*"},
    **{"“": '"', "”": '"', "‘": "'", "’": "'", "‖": "||", "⟨": "<", "⟩": ">", "→": "->", "∈": " in ", "±": "+-"},
    **{"∇": "grad ", "∂": "d", "√": "sqrt", "∑": "sum", "⋆": "*", "ᵀ": "'", "½": "1/2", "Ł": "L", "ß": "ss"},
}
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺ᵏ"


def _spelled(character: str) -> str:
    if character in _SIGNS:
        return _SIGNS[character]
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, "")):
        name = greek[2].lower().replace("lamda", "lambda")
        return name.title() if greek[1] == "CAPITAL" else name
    simple = unicodedata.normalize("NFKD", character).replace("−", "-").encode("ascii", "ignore").decode()
    return simple or ("" if unicodedata.combining(character) else character.encode("unicode_escape").decode())


def _handler(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    text, at = error.object, error.start
    # An exponent is spelled as a whole, so that 10⁶ does not become 106.
    if power := re.compile(f"[{_SUPERSCRIPTS}]+").match(text, at):
        return "^" + "".join(map(_spelled, power[0])), power.end()
    return _spelled(text[at]) + ("*" if text[at : at + 2] == "γL" else ""), at + 1


codecs.register_error(SPELL_OUT, _handler)


@contextmanager
def progress_bar(unit: str) -> Iterator[Callable[[int, int], None]]:
    """A callback that shows so many done of so many, if there is a terminal."""
    with tqdm(unit=unit, disable=None, leave=False) as bar:

        def progress(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        yield progress


def writable(path: Path) -> None:
    """Refuse before the work, and not after it."""
    if os.path.isdir(path) or not (os.path.isdir(path.parent) and os.access(path.parent, os.W_OK)):
        raise InputError(f"Cannot write {path}: it must be a file in a folder that exists and can be written to.")


def write(path: Path, text: str) -> int:
    return write_whole(path, text.encode())

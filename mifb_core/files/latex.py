"""A table that pdflatex compiles with no package, whatever its text holds."""

import math
import re
import textwrap
import unicodedata
from typing import Any

from mifb_core.files.tables import Columns

# In points, for the class article at 10 pt.
_TEXT_WIDTH, _WIDEST_COLUMN, _BETWEEN = 345.0, 150.0, 12.0
_NARROW_CHARACTERS = " .,:;'()/-0123456789abcdefghijklnopqrstuvxyz"
# The last is for a letter that is spelt as its code.
_NARROW, _WIDE, _OTHER, _POWER = 4.9, 9.5, 30.0, 12.0

_TEXT = {character: "\\" + character for character in "&%$#_{}"} | {
    character: f"{{{character}}}" for character in "[]*"
}
_TEXT |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
_TEXT |= {"<": r"\textless{}", ">": r"\textgreater{}", "–": "--", "—": "---", "…": r"\dots{}", "ß": r"\ss{}"}
_TEXT |= {
    "“": "``",
    "”": "''",
    "‘": "`",
    "’": "'",
    "ø": r"\o{}",
    "Ø": r"\O{}",
    "ł": r"\l{}",
    "Ł": r"\L{}",
    "æ": r"\ae{}",
}
_MATH = {"−": "-", "×": r"\times", "·": r"\cdot", "≤": r"\le", "≥": r"\ge", "≠": r"\ne", "≈": r"\approx", "±": r"\pm"}
_MATH |= {"∞": r"\infty", "∇": r"\nabla", "∂": r"\partial", "√": r"\surd", "‖": r"\|", "→": r"\to", "ℓ": r"\ell"}
_MATH |= {"⁄": "/", "°": r"^\circ", "ς": r"\varsigma", "ο": "o"}
# TeX has no names for the Greek capitals that look like Latin ones.
_MATH |= {greek: rf"\mathrm{{{latin}}}" for greek, latin in zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True)}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)


def _math(character: str) -> str | None:
    if character in _MATH:
        return _MATH[character]
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, "")):
        name = greek[2].lower().replace("lamda", "lambda")
        is_usual = "Α" <= character <= "Ω" or "α" <= character <= "ω"
        return "\\" + (name.title() if greek[1] == "CAPITAL" else name) if is_usual else None
    return None


def _character(character: str) -> str:
    if character in _TEXT or (character.isascii() and character.isprintable()):
        return _TEXT.get(character, character)
    if symbol := _math(character):
        return f"${symbol}$"
    kind, (base, *rest) = unicodedata.decomposition(character), list(unicodedata.normalize("NFKD", character))
    if kind.startswith(("<sub>", "<super>")):
        return f"${'_' if 'sub' in kind else '^'}{{{_character(base).strip('$')}}}$"
    if not kind:
        # It stays recognisable, and the table compiles.
        return rf"\texttt{{U+{ord(character):04X}}}"
    text = _character(base)
    for mark in rest:
        if not unicodedata.combining(mark):
            text += _character(mark)
        elif mark in _ACCENTS and base.isascii():
            text = f"\\{_ACCENTS[mark]}{{{text}}}"
    return text


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return re.sub(r"e\+?(-?)0*(\d+)", r" \\cdot 10^{\1\2}", f"${value:.6g}$") if math.isfinite(value) else "--"
    return (
        "--" if value is None else "".join(map(_character, unicodedata.normalize("NFC", " ".join(str(value).split()))))
    )


def _points(value: Any) -> float:
    """A bound on its width in small type."""
    if isinstance(value, float):
        return _NARROW * len(f"{value:.6g}") + _POWER * ("e" in f"{value:.6g}")
    spelt = sum("U+" in _character(each) for each in str(value))
    return sum(_NARROW if each in _NARROW_CHARACTERS else _WIDE for each in str(value)) + spelt * _OTHER


def _wrapped(value: Any) -> list[Any]:
    """The lines of a cell."""
    if not isinstance(value, str):
        return [value]
    count = max(len(value), 1)
    while True:
        lines = textwrap.wrap(value, count, break_on_hyphens=False) or [""]
        if max(map(_points, lines)) <= _WIDEST_COLUMN or count == 1:
            return lines
        count -= 1


def _stacked(lines: list[Any], side: str) -> str:
    if len(lines) == 1:
        return _cell(lines[0])
    return rf"\begin{{tabular}}[t]{{@{{}}{side}@{{}}}}" + r" \\ ".join(map(_cell, lines)) + r"\end{tabular}"


def _tabular(columns: list[list[list[Any]]]) -> str:
    sides = "l" + "r" * (len(columns) - 1)
    head, *body = (" & ".join(map(_stacked, row, sides)) + r" \\" for row in zip(*columns, strict=True))
    return "\n".join(
        (rf"\noindent\begin{{tabular}}{{{sides}}}", r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}")
    )


def to_latex(columns: Columns) -> str:
    """It fits an article's text. Long cells are wrapped, and columns that do not fit go on below, with the first."""
    cells = [[_wrapped(value) for value in (name, *values)] for name, values in columns.items()]
    first, *others = cells

    def width(column: list[list[Any]]) -> float:
        return _BETWEEN + max(_points(line) for lines in column for line in lines)

    parts = [[first]]
    for column in others:
        if sum(map(width, [*parts[-1], column])) > _TEXT_WIDTH:
            parts.append([first])
        parts[-1].append(column)
    return "{\\small\n" + "\n\n\\medskip\n".join(map(_tabular, parts)) + "\\par}\n"

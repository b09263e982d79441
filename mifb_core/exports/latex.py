"""Tables that pdflatex compiles, whatever their text holds: a plain one with no package, and one for a paper."""

import math
import re
import textwrap
import unicodedata
from typing import Any

from mifb_core.exports.tables import Columns

Column = list[list[Any]]
"""The lines of each cell, beginning with the heading's."""

# In points, for the class article at 10 pt.
_TEXT_WIDTH, _WIDEST_COLUMN, _BETWEEN = 345.0, 150.0, 12.0
# The same for two columns. A paper's table is in smaller type, with narrower cells and gaps.
_ONE_COLUMN, _BOTH_COLUMNS, _FOOTNOTE_SIZE, _WIDEST_IN_PAPER, _GAP_IN_PAPER = 229.0, 469.0, 0.92, 88.0, 2.5
_LINES_A_PAGE = 36  # That leaves room for the headings and a long caption.
_WIDTHS = {
    " .,:;'ijl": 3.1,
    "()-frst": 3.7,
    "0123456789–/acegoz": 4.7,
    "bdhknpquvxy": 5.2,
    "ABCDEFGHIJKLNOPRSTUVXYZ=": 7.3,
}
_WIDTH_OF = {character: width for characters, width in _WIDTHS.items() for character in characters}
# The widths of any other letter, of one that is spelt as its code, and of a power of ten.
_WIDE, _OTHER, _POWER = 9.5, 30.0, 12.0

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
        return _WIDTH_OF["0"] * len(f"{value:.6g}") + _POWER * ("e" in f"{value:.6g}")
    spelt = sum("U+" in _character(each) for each in str(value))
    return sum(_WIDTH_OF.get(each, _WIDE) for each in str(value)) + spelt * _OTHER


def _wrapped(value: Any, widest: float = _WIDEST_COLUMN) -> list[Any]:
    """The lines of a cell."""
    if not isinstance(value, str):
        return [value]
    count = max(len(value), 1)
    while True:
        lines = textwrap.wrap(value, count, break_on_hyphens=False) or [""]
        if max(map(_points, lines)) <= widest or count == 1:
            return lines
        count -= 1


def _stacked(lines: list[Any], side: str) -> str:
    if len(lines) == 1:
        return _cell(lines[0])
    return rf"\begin{{tabular}}[t]{{@{{}}{side}@{{}}}}" + r" \\ ".join(map(_cell, lines)) + r"\end{tabular}"


def _tabular(columns: list[Column], sides: str, rules: tuple[str, str, str]) -> str:
    head, *body = (" & ".join(map(_stacked, row, sides)) + r" \\" for row in zip(*columns, strict=True))
    top, middle, bottom = rules
    return "\n".join((rf"\noindent\begin{{tabular}}{{{sides}}}", top, head, middle, *body, bottom, r"\end{tabular}"))


def _width(columns: list[Column], between: float) -> float:
    return sum(between + max(_points(line) for lines in column for line in lines) for column in columns)


def _parts(cells: list[Column], room: float, between: float) -> list[list[Column]]:
    """Columns that do not fit go on in a further part, with the first."""
    first, *others = cells
    parts = [[first]]
    for column in others:
        if _width([*parts[-1], column], between) > room:
            parts.append([first])
        parts[-1].append(column)
    return parts


def to_latex(columns: Columns) -> str:
    """It fits an article's text. Long cells are wrapped, and columns that do not fit go on below."""
    cells = [[_wrapped(value) for value in (name, *values)] for name, values in columns.items()]
    parts = _parts(cells, _TEXT_WIDTH, _BETWEEN)
    tables = (_tabular(part, "l" + "r" * (len(part) - 1), (r"\hline",) * 3) for part in parts)
    return "{\\small\n" + "\n\n\\medskip\n".join(tables) + "\\par}\n"


def _heading(name: str) -> list[str]:
    """In two lines, where it has several words."""
    return name.rsplit(" ", 1)


def to_float(columns: Columns, caption: str) -> str:
    """With booktabs, for one column of a two-column article if it fits, and else for both. A long one continues."""
    between = 2.0 * _GAP_IN_PAPER / _FOOTNOTE_SIZE

    def wrapped(widest: float) -> list[Column]:
        return [[_heading(name), *(_wrapped(value, widest) for value in values)] for name, values in columns.items()]

    # Narrower cells read better than a table in parts.
    choices = [wrapped(share * _WIDEST_IN_PAPER) for share in (1.0, 0.8, 0.6)]
    cells = next((each for each in choices if _width(each, between) <= _BOTH_COLUMNS / _FOOTNOTE_SIZE), choices[0])
    kind = "table" if _width(cells, between) <= _ONE_COLUMN / _FOOTNOTE_SIZE else "table*"
    parts = _parts(cells, _BOTH_COLUMNS / _FOOTNOTE_SIZE, between)
    tallest = max(len(lines) for column in cells for lines in column)
    rows = max(_LINES_A_PAGE // (tallest * len(parts)), 1)
    floats = []
    for first in range(1, len(cells[0]), rows):
        tables = []
        for part in parts:
            sides = "".join("l" if column[0] in (["Method"], ["Parameters"]) else "r" for column in part)
            shown = [[column[0], *column[first : first + rows]] for column in part]
            tables.append(_tabular(shown, sides, (r"\toprule", r"\midrule", r"\bottomrule")))
        head = rf"\begin{{{kind}}}", rf"\caption{{{_cell(caption if first == 1 else 'Continued.')}}}"
        style = rf"\smallskip\centering\footnotesize\setlength{{\tabcolsep}}{{{_GAP_IN_PAPER}pt}}"
        floats.append("\n".join((*head, style, "\n\n\\medskip\n".join(tables), rf"\end{{{kind}}}", "")))
    return "% Needs \\usepackage{booktabs}.\n" + "\n".join(floats)
